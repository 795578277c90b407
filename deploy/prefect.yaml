# For a Prefect work pool whose workers have stratflow installed and can read the configuration:
#   prefect work-pool create stratflow --type process
#   prefect deploy --all --prefect-file deploy/prefect.yaml
name: stratflow
pull: []

deployments:
  - name: monthly
    entrypoint: stratflow.flows.stratify_frames
    parameters:
      config: /survey/stratflow.yaml
    schedules:
      - cron: "0 3 1 * *"
        timezone: Europe/Oslo
    concurrency_limit: 1
    work_pool:
      name: stratflow
