"""What every search is given besides its options and target."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from stratcore._allocation.target import Target
from stratcore._data.population import Population
from stratcore._design.stratification import Found
from stratcore._kernels.programme import Tiling
from stratcore._options.definitions import Options

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Workspace:
    """One population, and the work that its searches share.

    `asked` are the user's options. A search may be called with others, such as one number of strata
    from a range, or another method to compare with.
    """

    population: Population
    asked: Options
    tiling: Tiling
    _done: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._done:
            self._done[key] = make()
        result: T = self._done[key]
        return result


Search = Callable[[Workspace, Options, Target | None], Found]
