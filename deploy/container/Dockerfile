# From the repository's root: docker build -f deploy/container/Dockerfile -t slotprice:0.1.0 .
FROM python:3.11.13-slim-bookworm AS base

FROM base AS build
WORKDIR /src
COPY . .
# The environment gets no pip of its own, which the daemon has no use for.
RUN python -m venv --without-pip /opt/slotprice \
    && python -m pip --python /opt/slotprice/bin/python \
        install --no-cache-dir --constraint requirements.lock ".[postgres]"

FROM base
COPY --from=build /opt/slotprice /opt/slotprice
RUN install -d -o 10001 -g 10001 /var/lib/slotprice
# A thread a core would ignore the container's CPU share, and the matrices are small.
ENV PATH=/opt/slotprice/bin:$PATH OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /var/lib/slotprice
VOLUME /var/lib/slotprice
# The API, if the config has one, and the status page with the metrics.
EXPOSE 8480 9464
HEALTHCHECK --interval=15s --start-period=60s \
    CMD ["python", "-c", "from urllib.request import *; build_opener(ProxyHandler({})).open('http://127.0.0.1:9464/healthz')"]
ENTRYPOINT ["slotprice"]
CMD ["run", "--config", "/etc/slotprice/slotprice.toml"]
