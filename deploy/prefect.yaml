# Two deployments for a work pool whose workers have volspill installed. With these variables set:
#
#   VOLSPILL_STUDY       the study file's path, as the workers see it
#   VOLSPILL_SCHEDULER   a Dask scheduler's address; empty for a local cluster on the worker
#   VOLSPILL_CRON        when to update, such as "30 18 * * 1-5"
#   VOLSPILL_TIMEZONE    the time zone of that schedule
#
# run:
#
#   prefect work-pool create volspill --type process
#   prefect --no-prompt deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool volspill
name: volspill

# The flows are installed with the package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "."

deployments:
  - name: daily
    description: Compute whatever is new or changed. A late run catches up on all that was missed.
    entrypoint: volspill.flows.runs.update
    parameters: &study
      study: "{{ $VOLSPILL_STUDY }}"
      scheduler: "{{ $VOLSPILL_SCHEDULER }}"
    schedules:
      - cron: "{{ $VOLSPILL_CRON }}"
        timezone: "{{ $VOLSPILL_TIMEZONE }}"
    # This only stops updates from piling up. The store's lock is what keeps an update from a backfill.
    concurrency_limit: 1
    work_pool: &pool
      name: volspill

  - name: on-demand
    description: Recompute some steps or dates. Its parameters are start, end and steps.
    entrypoint: volspill.flows.runs.backfill
    parameters: *study
    concurrency_limit: 1
    work_pool: *pool
