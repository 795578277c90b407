"""An incumbent is the best design so far, with the bound below it and what that lets us discard."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from stratcore._allocation.gaps import relative_gap
from stratcore._kernels.tolerances import ROUNDING
from stratcore._methods.exact.candidates import CandidateCuts, Effort, OutOfWork
from stratcore._methods.exact.floor import floor
from stratcore._methods.exact.problem import Problem
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.definitions import Options

# On a flat objective a search stops at a gap under the first figure, once it has used the second in
# cells, if a proof needs passes of more than the third. That rises with `max_work` above its default.
_TINY_GAP, _TRIED, _FORESEEN = 1e-4, 1e7, 7e8
_USUAL_WORK = Options.model_fields["max_work"].default

T = TypeVar("T")


class Pruned(NamedTuple):
    """`keep` flags the nodes that a design as good as the incumbent could pass through.

    `finish` is set where searching those in some other way is quicker than halving them further.
    """

    keep: list[Flags]
    finish: Callable[[CandidateCuts], None] | None = None


def within(ahead: list[Floats], behind: list[Floats], ceiling: float) -> list[Flags]:
    return [a + b <= ceiling for a, b in zip(ahead, behind, strict=True)]


class Incumbent(ABC):
    cuts: Ints

    @property
    @abstractmethod
    def gap(self) -> float: ...

    @abstractmethod
    def improve(self, candidates: CandidateCuts) -> None:
        """Look for a better design among a few of the candidates."""

    @abstractmethod
    def prune(self, candidates: CandidateCuts) -> Pruned:
        """Raise the bound, and say which candidates are left."""

    @abstractmethod
    def close(self, candidates: CandidateCuts) -> None:
        """Find the best design among candidates that are single cuts."""

    def use_floor(self, problem: Problem) -> None:  # noqa: B027 (a listing has no bound)
        """Raise the bound to what no strata can remove."""


class LeastSum(Incumbent):
    """Minimise a sum over strata."""

    def __init__(self, costings: Floats, cuts: Ints) -> None:
        self.costings, self.cuts = costings, cuts
        self.value, self.bound = math.inf, 0.0

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.bound)

    def improve(self, candidates: CandidateCuts) -> None:
        self.value, self.cuts = candidates.sample(self.cuts).best_cuts(self.costings)

    def prune(self, candidates: CandidateCuts) -> Pruned:
        ahead, behind = candidates.forward(self.costings), candidates.backward(self.costings)
        self.bound = max(self.bound, float(ahead[-1][0]))
        return Pruned(within(ahead, behind, self.value * (1 + ROUNDING)))

    def close(self, candidates: CandidateCuts) -> None:
        self.value, self.cuts = candidates.best_cuts(self.costings)
        self.bound = self.value

    def use_floor(self, problem: Problem) -> None:
        self.bound = max(self.bound, floor(problem, self.costings))


class Listing(Incumbent, Generic[T]):
    """Find the designs whose value is within a fixed ceiling.

    `lister` picks them from the single cuts that are left. `designs` is None if there are too many.
    """

    def __init__(
        self, costings: Floats, ceiling: float, lister: Callable[[CandidateCuts], T | None]
    ) -> None:
        self.costings, self.ceiling, self.lister = costings, ceiling, lister
        self.cuts = np.zeros(0, dtype=np.int64)
        self.designs: T | None = None
        self._is_closed = False

    @property
    def gap(self) -> float:
        return 0.0 if self._is_closed else math.inf

    def improve(self, candidates: CandidateCuts) -> None:
        """The ceiling is given, so there is nothing to lower."""

    def prune(self, candidates: CandidateCuts) -> Pruned:
        ahead, behind = candidates.forward(self.costings), candidates.backward(self.costings)
        return Pruned(within(ahead, behind, self.ceiling))

    def close(self, candidates: CandidateCuts) -> None:
        self.designs, self._is_closed = self.lister(candidates), True


def _is_hopeless(candidates: CandidateCuts) -> bool:
    """Whether a proof would take most of `max_work`, or more."""
    scale = max(candidates.effort.limit / _USUAL_WORK, 1.0)
    return candidates.cells_of_cuts > scale * _FORESEEN


def _say_gap(effort: Effort, gap: float) -> None:
    claim = f"is within {gap:.2g} of the optimum" if gap < math.inf else "is not yet proved"
    effort.pulse.say(
        f"The best design so far {claim}, with {effort.used / effort.limit:.0%} of max_work used."
    )


def narrow(
    candidates: CandidateCuts, incumbent: Incumbent, is_part: bool = False
) -> CandidateCuts | None:
    """Prune and halve until the incumbent is proved.

    Returns None then; or else the candidates, whose bins must be read to go on. The gap of a part
    says nothing of the whole.
    """
    effort = candidates.effort
    while incumbent.gap > 0:
        incumbent.improve(candidates)
        if candidates.are_cuts:
            incumbent.close(candidates)
            break
        keep, finish = incumbent.prune(candidates)
        if incumbent.gap == 0:
            break
        kept = candidates.surviving(keep)
        candidates = candidates.halved(kept)
        if not is_part and candidates.is_flat and effort.used > _TRIED:
            incumbent.use_floor(candidates.problem)
            if incumbent.gap < _TINY_GAP and _is_hopeless(candidates):
                raise OutOfWork
        if effort.pulse.is_due:
            _say_gap(effort, math.inf if is_part else incumbent.gap)
        if not candidates.are_cuts and candidates.blocks == sum(map(len, kept)):
            return candidates
        if finish is not None:
            finish(candidates)
    return None
