# Build from the repository's root: docker build -f deploy/Dockerfile -t volspill .
FROM python:3.11-slim

# Kernels are cached for one kind of CPU. x86-64-v3 suits any x86 server since 2015; use "generic" on ARM.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/home/volspill/.cache/numba \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false

COPY pyproject.toml constraints.txt README.md /src/
COPY volspill /src/volspill
COPY examples /src/examples
COPY deploy/prefect.yaml /opt/volspill/prefect.yaml
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[s3]" \
    && rm -r /src \
    && useradd --create-home --uid 1000 volspill \
    && install --directory --owner volspill /study /home/volspill/.prefect

USER 1000
RUN volspill compile
WORKDIR /study
CMD ["volspill", "--help"]
