"""The Prefect flow, for deployments: its entry point is `stratflow.flows.stratify_frames`."""

from stratflow._orchestration.flow import stratify_frames

__all__ = ["stratify_frames"]
