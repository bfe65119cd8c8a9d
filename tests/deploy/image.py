"""What the Dockerfile says."""

import json
import re

from tests.deploy.sandbox import DEPLOY

DOCKERFILE = DEPLOY / "container" / "Dockerfile"


def _first(instruction):
    return re.search(rf"^{instruction} (.*)$", DOCKERFILE.read_text().replace("\\\n", ""), re.M)[1]


class IMAGE:
    install = _first("RUN")
    user = _first("USER")
    ports = tuple(map(int, _first("EXPOSE").split()))
    entrypoint = json.loads(_first("ENTRYPOINT"))
    command = json.loads(_first("CMD"))
    health_check = json.loads(_first("HEALTHCHECK").partition(" CMD ")[2])
