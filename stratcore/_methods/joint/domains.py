"""The domains' pricers, in batches that may lie on different workers."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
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
        """`function(domain's pricer, *its arguments)`, for each domain that has arguments."""
        handles = [
            self.runner.submit(_answers, self.batches[batch], function, requests)
            for batch, requests in self._by_batch(arguments).items()
        ]
        answers = {d: answer for part in self.runner.gather(handles) for d, answer in part}
        return {domain: answers[domain] for domain in arguments}

    def call(
        self, method: str, arguments: Mapping[int, Sequence[Any]] | None = None
    ) -> dict[int, Any]:
        """`ask` for a method of the pricers. With no arguments, all are asked."""
        given = dict.fromkeys(range(len(self)), ()) if arguments is None else arguments
        return self.ask(called, {domain: (method, *own) for domain, own in given.items()})

    def replaced(
        self, function: Callable[..., Any], arguments: Mapping[int, Sequence[Any]]
    ) -> "Domains":
        """With each answer of `ask` in place of its pricer, on the same worker."""
        by_batch = self._by_batch(arguments)
        batches = [
            self.runner.submit(_replaced, batch, function, by_batch[at])
            for at, batch in enumerate(self.batches)
        ]
        return replace(self, batches=batches)

    def _by_batch(self, arguments: Mapping[int, Sequence[Any]]) -> dict[int, list[Any]]:
        by_batch = defaultdict(list)
        for domain, own in arguments.items():
            batch, key = self.places[domain]
            by_batch[batch].append((domain, key, own))
        return by_batch


def called(pricer: Any, method: str, *arguments: Any) -> Any:
    return getattr(pricer, method)(*arguments)


def _replaced(
    batch: Mapping[Hashable, Any], function: Callable[..., Any], requests: Sequence[Any]
) -> dict[Hashable, Any]:
    return {**batch, **{key: function(batch[key], *arguments) for _, key, arguments in requests}}


def _answers(
    batch: Mapping[Hashable, Any], function: Callable[..., T], requests: Sequence[Any]
) -> list[tuple[int, T]]:
    return [(domain, function(batch[key], *arguments)) for domain, key, arguments in requests]
