"""One population and one `Target`, as a master problem with one domain."""

from stratcore._allocation.target import OutOfReach, Target
from stratcore._allocation.target_table import TargetsMissed, whole_frame
from stratcore._design.stratification import Found
from stratcore._kernels.runner import LOCAL
from stratcore._methods.joint.domains import Domains
from stratcore._methods.joint.pricer import MakePricer
from stratcore._methods.joint.search import solved
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options


def by_pricing(make: MakePricer, workspace: Workspace, options: Options, target: Target) -> Found:
    population = workspace.population
    spend = None if target.kind == "variance" else target
    limits = target.limits or ((target.value,) if spend is None else (1.0,))
    totals = [moments.total() or 1.0 for moments in population.totals]
    table = whole_frame(list(population.free.totals), totals, limits)
    counted = options.changed(costs=None) if target.kind == "sample_size" else options
    try:
        joint = solved(Domains([{0: make(workspace, counted)}], [(0, 0)], LOCAL), table, spend)
    except TargetsMissed as error:
        census = Target("sample_size", float(population.totals[0].size.sum()))
        raise OutOfReach(str(error), census) from None
    (found,) = joint.found()
    rows = table.reached(joint.ratios, joint.multipliers) if spend is None else []
    warnings = (*found.origin.warnings, *joint.warnings)
    return found._replace(origin=found.origin._replace(targets=rows, warnings=warnings))
