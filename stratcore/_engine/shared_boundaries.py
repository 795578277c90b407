"""`boundaries_by`: the groups of domains that share boundaries, each settled on its best."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stratcore._allocation.gaps import is_proved, relative_gap, stopped_short
from stratcore._allocation.target_table import TargetTable, domains_by_label
from stratcore._data.allowed import Allowed
from stratcore._design.evaluation import costed
from stratcore._design.partitions import Intervals
from stratcore._design.stratification import Origin
from stratcore._engine.restriction import restriction_in_errors
from stratcore._engine.small_domains import with_fewer_strata
from stratcore._methods.bands.group import Group, Member, pooled_points
from stratcore._methods.bands.search import shared_boundaries
from stratcore._methods.exact.problem import packed_cuts, too_many_strata
from stratcore._methods.joint.domains import Domains
from stratcore._methods.joint.pricer import Pricer, Settled
from stratcore._methods.joint.search import Joint
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError
from stratcore._options.keys import Key

_NOT_EVERY_CUT = (
    "The shared boundaries are a local optimum, since there are too many values to try each as a "
    "boundary. For a proof, narrow them with boundary_digits or allowed_boundaries."
)


def settled(
    domains: Domains,
    by: Sequence[str],
    keys: Sequence[Key],
    table: TargetTable,
    options: Options,
    budget: float,
) -> tuple[Domains, float | None]:
    """Each domain with its group's boundaries, and a bound on the value of any shared ones."""
    members = domains.ask(_as_member, dict.fromkeys(range(len(domains)), ()))
    places = list(
        domains_by_label(options.boundaries_by or (), by, keys, "boundaries_by has").values()
    )
    with restriction_in_errors(options):
        groups = [_group([members[at] for at in own], len(places) > 1) for own in places]
    found, bound = shared_boundaries(groups, list(map(np.array, places)), table, budget)
    asked = {}
    for group, own, inner in zip(groups, places, found, strict=True):
        has_take_all = any(member.has_take_all for member in group.members)
        boundaries = (*inner.tolist(), *[options.threshold("")] * has_take_all)
        for at, member in zip(own, group.members, strict=True):
            asked[at] = (member.options.changed(boundaries=boundaries),)
    return domains.replaced(_with_boundaries, asked), bound


def with_gap(joint: Joint, bound: float | None, power: float) -> Joint:
    """The gap is of the value to this power."""
    if bound is None:
        return joint._replace(gap=None, warnings=(_NOT_EVERY_CUT,))
    value = joint.choice.value
    gap = 0.0 if is_proved(value, bound) else relative_gap(value**power, bound**power)
    warnings = (stopped_short(gap),) if gap else ()
    return joint._replace(gap=gap if gap < math.inf else None, warnings=warnings)


def _as_member(own: Pricer) -> Member:
    population = own.population
    forced = [moments.take(slice(1, None)) for moments in population.totals]
    free = list(population.free.study.values())
    # A domain's last point has its greatest value, which must be no place to cut for the others.
    values = Allowed.on_axis(own.options, 0, ()).rounded_up(free[0].high)
    free = [replace(points, low=values, high=values) for points in free]
    return Member(free, forced, population.has_take_all, own.workspace.asked)


def _group(members: Sequence[Member], may_have_fewer: bool) -> Group:
    """One of several groups gets fewer strata if it is too small, as a domain does."""
    points, options = pooled_points(members), members[0].options
    (asked,), has_take_all = options.strata_counts, any(member.has_take_all for member in members)
    min_size = min(options.min_size, max(points.size, 1))
    bands = len(packed_cuts(points, min_size, max(asked - has_take_all, 1))) - 1
    most = max(bands, 1) + has_take_all
    if most > asked:
        raise StratificationError(
            "n_strata is 1, but the units above take_all_above make one stratum and the rest need "
            "another. Raise n_strata."
        )
    if most < asked and not may_have_fewer:
        raise too_many_strata(asked, most, points, options.min_size)
    fewer = [own._replace(options=with_fewer_strata(own.options, most)) for own in members]
    return Group(fewer, points)


def _with_boundaries(own: Pricer, options: Options) -> Pricer:
    """`min_size` is for a band, so a domain's own small strata need no warning."""
    population = own.population.as_given
    found = costed(population, Intervals(np.array(options.boundaries, dtype=float)), options)
    workspace = replace(own.workspace, population=population)
    return Settled(workspace, options, found._replace(origin=Origin("exact")))
