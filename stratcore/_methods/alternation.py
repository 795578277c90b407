"""Improve one axis at a time until none can be (Danish, Ismail and Subzar, equations 24 and 25)."""

from collections.abc import Callable
from typing import TypeVar

S = TypeVar("S")


def alternate(
    start: S, step: Callable[[S, int], tuple[S, bool]], turns: range, axes: int
) -> list[S]:
    """The start and each state after it. The last is the result.

    `step(state, axis)` gives the state to go on from, and whether that is an improvement.
    """
    states, idle = [start], 0
    for turn in turns:
        state, improved = step(states[-1], turn % axes)
        if state is not states[-1]:
            states.append(state)
        idle = 0 if improved else idle + 1
        if idle == axes:
            break
    return states
