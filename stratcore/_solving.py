"""From a frame or domain to everything that a run records about it."""

import time
from dataclasses import replace
from typing import NamedTuple

from stratcore._cells.solver import Cells
from stratcore._comparison import compare
from stratcore._continuity import Decision, Earlier, keep_or_renew
from stratcore._design import Design, Row
from stratcore._oneway.fitted import Fits
from stratcore._oneway.frame import Frame
from stratcore._oneway.solver import OneWay
from stratcore._options import Options
from stratcore._search.programme import Tiling
from stratcore._solver import Solver
from stratcore._units import Units


class Result(NamedTuple):
    design: Design
    fits: Fits | None = None
    comparison: tuple[Row, ...] = ()
    decision: Decision | None = None
    seconds: float = 0.0


class Extras(NamedTuple):
    """What is wanted besides the design."""

    compare: bool = False
    earlier: Earlier | None = None


def solver_for(frame: Units | Frame, options: Options, tiling: Tiling) -> Solver:
    if isinstance(frame, Units) and frame.in_cells:
        return Cells(frame, options, tiling)
    return OneWay(frame if isinstance(frame, Frame) else Frame.of(frame), options, tiling)


def solve(frame: Units | Frame, options: Options, tiling: Tiling, extras: Extras) -> Result:
    started = time.perf_counter()
    solver = solver_for(frame, options, tiling)
    return completed(solver, options, solver.design(options), extras, started)


def completed(
    solver: Solver, options: Options, design: Design, extras: Extras, started: float
) -> Result:
    decision = fits = None
    if extras.earlier is not None:
        best = design
        design, decision = keep_or_renew(solver, options, best, extras.earlier)
        if decision.kept:  # what was said of the new optimum bears on the decision
            details = design._details._replace(alternatives=best._details.alternatives)
            design = replace(design, warnings=best.warnings, _details=details)
    rows = compare(solver, options, design) if extras.compare else []
    if (
        isinstance(solver, OneWay)
        and solver.parts.free
        and (extras.compare or options.method == "fitted")
    ):
        fits = solver.fits
    return Result(design, fits, tuple(rows), decision, time.perf_counter() - started)
