# docker compose up --build --scale worker=4
#
# The API is published on this machine's loopback only. Set SPARSEFOLIO_API_KEYS before you change that.

x-sparsefolio: &sparsefolio
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 40s # longer than a direct call
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *sparsefolio
    command: ["serve", "--workers", "0", "--allow-no-key"]
    environment:
      SPARSEFOLIO_REDIS_URL: redis://redis:6379
      SPARSEFOLIO_API_KEYS: ${SPARSEFOLIO_API_KEYS:-}
      SPARSEFOLIO_NAMED_KEYS: ${SPARSEFOLIO_NAMED_KEYS:-}
      # Without keys: only these, loopback's names and bare ones such as `api`.
      SPARSEFOLIO_ALLOWED_HOSTS: ${SPARSEFOLIO_ALLOWED_HOSTS:-localhost}
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *sparsefolio
    command: ["worker", "--workers", "1"]
    environment:
      SPARSEFOLIO_REDIS_URL: redis://redis:6379
    healthcheck:
      test: ["CMD", "python", "-P", "-m", "service.running.check", "worker"]
      interval: 30s
      timeout: 10s

  redis:
    image: redis:7.2-alpine
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"]
    restart: unless-stopped
    volumes:
      - store:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 60s

volumes:
  store:
