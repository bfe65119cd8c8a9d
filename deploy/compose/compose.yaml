# The whole stack on one machine: docker compose -f deploy/compose/compose.yaml up --build -d
# Grafana is then at http://127.0.0.1:3000, the status page at port 9464, and the API at port 8480.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates its files, unlike the default

x-our-image: &our-image
  <<: *service
  build:
    context: ../..
    dockerfile: deploy/container/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-buyer: &buyer
  <<: *our-image
  entrypoint:
    - sh
    - -c
    - >-
      MQTT_PASSWORD=$$(cat "/run/secrets/buyers/$$BUYER")
      exec python /examples/job_broker.py --host mosquitto --port 1883
      --client "$$BUYER" --rate 2 --sizes 1 1 2 --release 0.2 --jobs 1000000000
  healthcheck:
    disable: true
  volumes:
    - ../../examples:/examples:ro
    - buyer-secrets:/run/secrets/buyers:ro
  depends_on: [slotprice]

services:
  passwords:
    image: &mosquitto-image eclipse-mosquitto:2.0.22
    entrypoint: [sh, /deploy/compose/make-passwords.sh]
    network_mode: none
    volumes:
      - ..:/deploy:ro
      - broker-access:/etc/mosquitto/slotprice
      - daemon-secrets:/run/secrets/daemon
      - buyer-secrets:/run/secrets/buyers
      - grafana-secrets:/run/secrets/grafana

  mosquitto:
    <<: *service
    image: *mosquitto-image
    command: [mosquitto, -c, /etc/mosquitto/mosquitto.conf]
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/etc/mosquitto/mosquitto.conf:ro
      - ../mosquitto/slotprice.conf:/etc/mosquitto/conf.d/slotprice.conf:ro
      - broker-access:/etc/mosquitto/slotprice:ro
      - broker-data:/mosquitto/data
    depends_on: &after-passwords
      passwords:
        condition: service_completed_successfully

  slotprice:
    <<: *our-image
    ports: ["127.0.0.1:8480:8480", "127.0.0.1:9464:9464"]
    volumes:
      - ./slotprice.toml:/etc/slotprice/slotprice.toml:ro
      - daemon-secrets:/run/secrets/daemon:ro
      - ledger:/var/lib/slotprice
    depends_on: [mosquitto]

  buyer-research:
    <<: *buyer
    environment:
      BUYER: research

  buyer-builds:
    <<: *buyer
    environment:
      BUYER: builds

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/slotprice-alerts.yml:/etc/prometheus/slotprice-alerts.yml:ro
      - prometheus-data:/prometheus

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana/admin
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/slotprice.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./grafana-datasources.yaml:/etc/grafana/provisioning/datasources/slotprice.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/slotprice.yaml:ro
      - ../grafana:/etc/grafana/dashboards:ro
      - grafana-secrets:/run/secrets/grafana:ro
      - grafana-data:/var/lib/grafana
    depends_on: *after-passwords

volumes:
  ledger:
  broker-access:
  broker-data:
  daemon-secrets:
  buyer-secrets:
  grafana-secrets:
  grafana-data:
  prometheus-data:
