"""The domains' pricers, in batches that may lie on different workers."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from stratcore._kernels.runner import Runner

T = TypeVar("T")


@dataclass(frozen=True)
class Domains:
    """`batches` are the runner's handles of mappings. `places` has each domain's batch and key."""

    batches: Sequence[Any]
    places: Sequence[tuple[int, Hashable]]
    runner: Runner

    def __len__(self) -> int:
        return len(self.places)

    def ask(
        self, function: Callable[..., T], arguments: Mapping[int, Sequence[Any]]
    ) -> dict[int, T]:
        """`function(domain's entry, *its arguments)`, for each domain that has arguments."""
        by_batch = defaultdict(list)
        for domain, own in arguments.items():
            batch, key = self.places[domain]
            by_batch[batch].append((domain, key, own))
        handles = [
            self.runner.submit(_answers, self.batches[batch], function, requests)
            for batch, requests in by_batch.items()
        ]
        answers = {d: answer for part in self.runner.gather(handles) for d, answer in part}
        return {domain: answers[domain] for domain in arguments}


def _answers(
    batch: Mapping[Hashable, Any], function: Callable[..., T], requests: Sequence[Any]
) -> list[tuple[int, T]]:
    return [(domain, function(batch[key], *arguments)) for domain, key, arguments in requests]
