# Floe and a Prometheus that watches it. Make the password first: see docs/deployment.md.
services:
  floe:
    build: ..
    image: floe
    restart: unless-stopped
    environment:
      FLOE_PASSWORD_FILE: /run/secrets/password
      FLOE_METRICS_PORT: "7401"
    secrets: [password]
    # Drop the address to serve other machines.
    ports: ["127.0.0.1:7400:7400"]
    volumes: ["data:/data"]
    # The memory cap is half of this.
    mem_limit: 1g
    stop_grace_period: 1m
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]

secrets:
  password:
    file: secrets/password

volumes:
  data:
  metrics:
