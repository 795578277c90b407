"""The runs that were under way when `serve` last stopped."""

from collections.abc import Iterator
from typing import Any
from uuid import UUID

from prefect import State
from prefect.client.orchestration import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Crashed, Scheduled


def _was_cut_short(run: FlowRun) -> bool:
    """Prefect cancels a run with these words when `serve` stops. One that a user cancels stays so."""
    is_stopped = run.state is not None and run.state.message == "Runner is shutting down."
    return is_stopped or run.state_type in (StateType.PENDING, StateType.RUNNING)


def recovered(deployment_id: UUID) -> Iterator[str]:
    """Mark them as crashed, and run the latest again for the time that it was due."""
    begun = filters.FlowRunFilterStateType(not_any_=[StateType.SCHEDULED])
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            deployment_filter=filters.DeploymentFilter(
                id=filters.DeploymentFilterId(any_=[deployment_id])
            ),
            flow_run_filter=filters.FlowRunFilter(state=filters.FlowRunFilterState(type=begun)),
            sort=FlowRunSort.START_TIME_DESC,
            limit=200,
        )
        for run in runs:
            if _was_cut_short(run):
                crashed: State[Any] = Crashed(message="stratflow serve stopped during this run.")
                client.set_flow_run_state(run.id, crashed, force=True)
        if runs and (_was_cut_short(last := runs[0]) or last.state_type == StateType.CRASHED):
            client.create_flow_run_from_deployment(
                deployment_id,
                parameters=last.parameters,
                state=Scheduled(scheduled_time=last.expected_start_time),
                idempotency_key=f"again-{last.id}",
            )
            due = f"{last.expected_start_time:%Y-%m-%d %H:%M %Z}"
            yield f"The run due at {due} did not finish, and starts again."
