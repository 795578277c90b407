# Build from the repository's root: docker build -f deploy/Dockerfile -t stratflow:1.1.0 .
FROM python:3.11-slim-bookworm

COPY pyproject.toml constraints.txt README.md /src/
COPY stratcore /src/stratcore
COPY flows /src/flows
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[all]" \
    && rm -r /src \
    && useradd --uid 10001 --create-home stratflow \
    && install -d -o stratflow -g stratflow /survey

USER 10001
WORKDIR /survey
ENV PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    DO_NOT_TRACK=1
# This compiles the commonest kernels into the user's cache, so that containers need not.
RUN stratflow init /tmp/example && stratflow run /tmp/example/stratflow.yaml && rm -r /tmp/example
CMD ["stratflow", "--help"]
