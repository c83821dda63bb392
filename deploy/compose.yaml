# STUDY_DIR=/path/to/study docker compose -f deploy/compose.yaml up --build
#
# STUDY_DIR holds study.toml and its inputs, and must be writable by user 1000. Neither Prefect nor Dask asks
# for a password, so the one published port is on loopback only. DASK_WORKERS is the number of workers, and
# DASK_WORKER_MEMORY the memory of each, such as 4GiB.
name: volspill

x-volspill: &volspill
  image: volspill
  pull_policy: never # prefect-server builds it, for all four services
  init: true
  restart: unless-stopped

services:
  prefect-server:
    <<: *volspill
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_UI_STATIC_DIRECTORY: /home/volspill/.prefect/ui
    ports:
      - 127.0.0.1:4200:4200
    volumes:
      - prefect:/home/volspill/.prefect
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 10s
      start_period: 120s

  prefect-worker:
    <<: *volspill
    command:
      - sh
      - -c
      - >-
        prefect work-pool create volspill --type process --overwrite
        && prefect --no-prompt deploy --all --prefect-file /opt/volspill/prefect.yaml
        && exec prefect worker start --pool volspill
    environment:
      PREFECT_API_URL: http://prefect-server:4200/api
      VOLSPILL_STUDY: /study/study.toml
      VOLSPILL_SCHEDULER: tcp://dask-scheduler:8786
      VOLSPILL_CRON: ${VOLSPILL_CRON:-30 22 * * 1-5}
      VOLSPILL_TIMEZONE: ${VOLSPILL_TIMEZONE:-UTC}
    volumes:
      - ${STUDY_DIR:?Set STUDY_DIR to the folder of study.toml}:/study
    depends_on:
      prefect-server:
        condition: service_healthy
      dask-scheduler:
        condition: service_started

  dask-scheduler:
    <<: *volspill
    command: dask scheduler --port 8786 --no-dashboard

  dask-worker:
    <<: *volspill
    # Without --memory-limit, a worker of one thread takes the container's memory divided by the host's cores.
    command: >-
      dask worker tcp://dask-scheduler:8786 --nworkers 1 --nthreads 1 --no-dashboard
      --memory-limit ${DASK_WORKER_MEMORY:-2GiB}
    environment:
      POLARS_MAX_THREADS: "1"
    # Workers read ticks and options and write whole chunks into the store, at the same path as the driver.
    volumes:
      - ${STUDY_DIR:?Set STUDY_DIR to the folder of study.toml}:/study
    deploy:
      replicas: ${DASK_WORKERS:-2}
      resources:
        limits:
          memory: ${DASK_WORKER_MEMORY:-2GiB}
    depends_on:
      - dask-scheduler

volumes:
  prefect:
