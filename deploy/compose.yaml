# A Prefect server on PostgreSQL, a Dask cluster, and `stratflow serve` for SURVEY/stratflow.yaml.
#   SURVEY=/srv/survey POSTGRES_PASSWORD=... PREFECT_AUTH=user:... docker compose -f deploy/compose.yaml up --build
# The configuration needs `cluster: {address: "tcp://scheduler:8786"}`, and user 10001 must be able
# to write to SURVEY. Only Prefect is published: on loopback, behind a password.
# Connection strings and other variables go in SURVEY/connections.env.
name: stratflow

x-stratflow: &stratflow
  image: stratflow:1.1.0
  pull_policy: never
  restart: unless-stopped
  init: true
  cap_drop: [ALL]

x-client: &client
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: ${PREFECT_AUTH:?give user:password for Prefect}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?give a password of letters and digits}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *stratflow
    build: {context: .., dockerfile: deploy/Dockerfile}  # the one image that all four services use
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH}
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_UI_STATIC_DIRECTORY: /home/stratflow/ui
    ports: ["127.0.0.1:4200:4200"]
    networks: [default, database]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60

  scheduler:
    <<: *stratflow
    command: [dask, scheduler, --no-dashboard]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8786))"]
      interval: 10s
      retries: 30

  worker:
    <<: *stratflow
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
    environment: *client
    env_file: [{path: "${SURVEY}/connections.env", required: false}]
    volumes: ["${SURVEY:?give the folder that holds stratflow.yaml}:/survey"]
    deploy: {replicas: 2}
    depends_on:
      scheduler: {condition: service_healthy}

  serve:
    <<: *stratflow
    command: [stratflow, serve, /survey/stratflow.yaml]
    environment: *client
    env_file: [{path: "${SURVEY}/connections.env", required: false}]
    volumes: ["${SURVEY}:/survey"]
    depends_on:
      prefect: {condition: service_healthy}
      worker: {condition: service_started}

networks:
  database: {internal: true}

volumes:
  postgres: {}
