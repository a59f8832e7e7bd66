# Two replicas on one libSQL server. See "In a container" in docs/deploying.md.
#
#   node examples/container/secrets.js >> .env
#   docker compose up --build

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *confined
  build: { context: ., target: server }
  volumes: ["${CONFIG_DIR:-./examples/container}:/config:ro"]
  environment:
    DATABASE_URL: http://sqld:8080
    DATABASE_TOKEN: ${DATABASE_TOKEN:?Run examples/container/secrets.js}
    API_TOKEN: ${API_TOKEN:?Run examples/container/secrets.js}
    ANTHROPIC_API_KEY: ${ANTHROPIC_API_KEY:-}
  depends_on:
    sqld: { condition: service_healthy }
  # Longer than the 20 s that runs get to end. Docker's default would kill them after 10.
  stop_grace_period: 30s

services:
  replica-1:
    <<: *replica
    ports: ["127.0.0.1:3001:3000"]

  replica-2:
    <<: *replica
    ports: ["127.0.0.1:3002:3000"]

  sqld:
    <<: *confined
    build: { context: ., target: sqld }
    volumes: ["data:/data"]
    environment:
      SQLD_AUTH_JWT_KEY: ${DATABASE_PUBLIC_KEY:?Run examples/container/secrets.js}

volumes:
  data:
