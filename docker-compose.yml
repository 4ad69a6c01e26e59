# docker compose up --scale worker=4

x-tvpgds: &tvpgds
  build: .
  init: true
  restart: unless-stopped
  # Time for a worker to write a checkpoint and hand its job back.
  stop_grace_period: 20s
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *tvpgds
    command: ["api"]
    ports:
      - "127.0.0.1:${TVPGDS_PORT:-8000}:8000"
    environment:
      TVPGDS_REDIS_URL: redis://redis:6379/0
      TVPGDS_API_KEYS: ${TVPGDS_API_KEYS:-}
      TVPGDS_ALLOWED_HOSTS: ${TVPGDS_ALLOWED_HOSTS:-}
      TVPGDS_RETENTION_DAYS: ${TVPGDS_RETENTION_DAYS:-}
      # Safe only while the port is published on loopback. To publish it on another address,
      # remove this line and set TVPGDS_API_KEYS.
      TVPGDS_ALLOW_NO_KEYS: "true"

  worker:
    <<: *tvpgds
    command: ["worker"]
    environment:
      TVPGDS_REDIS_URL: redis://redis:6379/0
      TVPGDS_THREADS: ${TVPGDS_THREADS:-}
    healthcheck:
      test: ["CMD", "tvpgds", "worker", "--check"]
      interval: 30s
      timeout: 15s
      start_period: 180s

  # Its port is not published: only the other two services can reach it.
  redis:
    image: redis:7.4-alpine
    command: >-
      redis-server --appendonly yes --appendfsync always
      --maxmemory ${TVPGDS_REDIS_MEMORY_MB:-2048}mb --maxmemory-policy noeviction
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 3s
      retries: 60

volumes:
  jobs:
