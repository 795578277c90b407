"""Designs for a population that is known only by its distribution, on one axis or two."""

from collections.abc import Sequence

from stratcore._allocation.target import target_of
from stratcore._densities.span import Span
from stratcore._design.assembly import design_for
from stratcore._design.design import Design
from stratcore._design.stratification import Stratification
from stratcore._engine.frames import FrameResult, Solved
from stratcore._engine.results import Result
from stratcore._engine.strata_count import chosen
from stratcore._kernels.programme import Tiling
from stratcore._kernels.runner import Runner
from stratcore._methods.density.assumed import given_inside, one_way, searched
from stratcore._methods.density.assumed_two_way import two_way
from stratcore._options.combinations import check_assumed
from stratcore._options.definitions import Distribution, Options


def solve_distributions(
    distributions: Sequence[Distribution], options: Options, runner: Runner
) -> FrameResult:
    design = _design(distributions, options, Tiling(runner, options.tile_size))
    return Solved({(): Result(design)}).finished((), options)


def _design(distributions: Sequence[Distribution], options: Options, tiling: Tiling) -> Design:
    population = check_assumed(distributions, options)
    spans = [Span.assumed(distribution) for distribution in distributions]
    if len(spans) == 2:
        return _allocated(two_way(spans, population, options, tiling), options)
    (span,) = spans
    if options.boundaries is not None:
        (inner,) = given_inside(spans, options)
        return _allocated(one_way(span, inner, population, options), options)
    search = searched(span, options, max(options.strata_counts), tiling)

    def design_by(fixed: Options) -> Design:
        inner = search.boundaries(fixed.strata_counts[0])
        return _allocated(one_way(span, inner, population, fixed), fixed)

    return chosen(options, design_by)


def _allocated(strata: Stratification, options: Options) -> Design:
    assert strata.mass is not None
    expected = strata.mass / strata.mass.sum() * strata.moments.size.sum()
    return design_for(strata, options, target_of(options, [strata.moments._replace(size=expected)]))
