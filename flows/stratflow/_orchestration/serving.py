"""Runs on the configured schedule."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from stratflow._config.loading import load
from stratflow._config.settings import Schedule
from stratflow._errors import ConfigError
from stratflow._orchestration.launch import api_url, check_server
from stratflow._progress import Progress
from stratflow._secrets import redact

if TYPE_CHECKING:
    from prefect.schedules import Schedule as PrefectSchedule


def cron_of(schedule: Schedule) -> "PrefectSchedule":
    from prefect.schedules import Cron

    try:
        return Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError:
        raise ConfigError(
            f"schedule.cron is {schedule.cron!r}, which is not a cron expression. '0 3 1 * *' means "
            "03:00 on the first of each month."
        ) from None


def serve(path: Path, progress: Progress) -> None:
    """Until interrupted. The file is read anew for each run, but for its schedule."""
    path = path.absolute()
    if (schedule := load(path).schedule) is None:
        raise ConfigError(
            f'{path} has no schedule. Add one, such as schedule: {{cron: "0 3 1 * *"}}.'
        )
    cron = cron_of(schedule)
    if (url := api_url()) is None:
        raise ConfigError(
            "A schedule needs a Prefect server that stays up. Start one with `prefect server start`, "
            "and set PREFECT_API_URL=http://127.0.0.1:4200/api."
        )
    check_server(url)
    import prefect
    from prefect.deployments.runner import RunnerDeployment
    from prefect.types.entrypoint import EntrypointType

    from stratflow._orchestration.flow import stratify_frames
    from stratflow._orchestration.recovery import recovered

    name = schedule.name or f"{path.parent.name}-{path.stem}"
    deployment = RunnerDeployment.from_flow(
        stratify_frames,
        name="".join(c if c not in "/%&><" else "-" for c in name),
        schedule=cron,
        parameters={"config": str(path)},
        concurrency_limit=1,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment.entrypoint = "stratflow.flows.stratify_frames"
    progress.say(
        f"Serving {name!r} on '{schedule.cron}' ({schedule.timezone}) at {redact(url)}. Ctrl-C stops."
    )
    applied: Any = deployment.apply()
    for text in recovered(applied):
        progress.say(text)
    # A restart of this process must not switch the schedule off.
    prefect.serve(deployment, pause_on_shutdown=False, print_starting_message=False, limit=1)
