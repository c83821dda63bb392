# Two deployments for a work pool whose workers have volspill installed. With these variables set:
#
#   VOLSPILL_STUDY       the study file's path, as the workers see it
#   VOLSPILL_SCHEDULER   a Dask scheduler's address; empty for a local cluster on the worker
#   VOLSPILL_CRON        when to update, such as "30 18 * * 1-5"
#   VOLSPILL_TIMEZONE    the time zone of that schedule
#   VOLSPILL_SUFFIX      added to both names, such as "-asia", so that several studies stand side by side; or empty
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

# The store's lock makes runs take turns. A concurrency_limit would add a lease that the server forgets when it
# restarts, and Prefect then ends the run.
deployments:
  - name: "daily{{ $VOLSPILL_SUFFIX }}"
    description: Compute whatever is new or changed. A late run catches up on all that was missed.
    entrypoint: volspill.flows.runs.update
    parameters: &study
      study: "{{ $VOLSPILL_STUDY }}"
      scheduler: "{{ $VOLSPILL_SCHEDULER }}"
    schedules:
      - cron: "{{ $VOLSPILL_CRON }}"
        timezone: "{{ $VOLSPILL_TIMEZONE }}"
    work_pool: &pool
      name: volspill

  - name: "on-demand{{ $VOLSPILL_SUFFIX }}"
    description: Recompute some steps or dates. Its parameters are start, end and steps.
    entrypoint: volspill.flows.runs.backfill
    parameters: *study
    work_pool: *pool
