# The example project, with each part in its own container. It uses development keys and a throw-away
# password, so it publishes ports on loopback only. See docs/operations.md.
version: "3.8"

x-trias: &trias
  image: trias
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  volumes: ["project:/project"]
  environment:
    TRIAS_RPC_URLS: http://anvil:8545

x-agent: &agent
  restart: unless-stopped
  depends_on:
    setup: { condition: service_completed_successfully }
  # A sidecar answers once its agent is registered.
  healthcheck:
    test: [CMD, curl, --silent, --noproxy, "*", "http://127.0.0.1:7421/"]
    interval: 5s
    retries: 24

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment: { POSTGRES_USER: trias, POSTGRES_PASSWORD: development }
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, trias]
      interval: 2s
      retries: 30

  anvil:
    image: ghcr.io/foundry-rs/foundry:v1.7.1
    restart: unless-stopped
    entrypoint: [anvil]
    command: [--host, 0.0.0.0, --port, "8545", --state, chain.json, --state-interval, "5", --quiet]
    working_dir: /home/foundry
    volumes: ["chain:/home/foundry"]
    healthcheck:
      test: [CMD, cast, chain-id, --rpc-url, "http://127.0.0.1:8545"]
      interval: 2s
      retries: 30

  # The governor's part. It changes nothing the second time.
  setup:
    <<: *trias
    entrypoint: [sh, -ec]
    command: ["test -f trias.toml || trias init .; trias deploy; trias sync"]
    healthcheck: { disable: true }
    depends_on:
      anvil: { condition: service_healthy }

  ledger-agent:
    <<: [*trias, *agent]
    command: [agent, serve, ledger_agent, --listen, "0.0.0.0:7421", --endpoint, "http://ledger-agent:7421"]

  audit-agent:
    <<: [*trias, *agent]
    command: [agent, serve, audit_agent, --listen, "0.0.0.0:7421", --endpoint, "http://audit-agent:7421"]

  report-agent:
    <<: [*trias, *agent]
    command: [agent, serve, report_agent, --listen, "0.0.0.0:7421", --endpoint, "http://report-agent:7421"]

  export-agent:
    <<: [*trias, *agent]
    command: [agent, serve, export_agent, --listen, "0.0.0.0:7421", --endpoint, "http://export-agent:7421"]

  node:
    <<: *trias
    restart: unless-stopped
    command: [node, --node-only]
    environment:
      TRIAS_RPC_URLS: http://anvil:8545
      TRIAS_DATABASE_URL: postgres://trias:development@postgres:5432/trias
      TRIAS_EGRESS: ledger-agent,audit-agent,report-agent,export-agent
    ports: ["127.0.0.1:7400:7400"]
    # Longer than the node's `drain`.
    stop_grace_period: 30s
    depends_on:
      postgres: { condition: service_healthy }
      ledger-agent: { condition: service_healthy }
      audit-agent: { condition: service_healthy }
      report-agent: { condition: service_healthy }
      export-agent: { condition: service_healthy }

  prometheus:
    image: prom/prometheus:v2.42.0
    restart: unless-stopped
    volumes: ["./docker:/etc/prometheus:ro", "metrics:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

volumes:
  chain:
  database:
  metrics:
  project:
