"""`method="pps"` with `targets`, or one sample size for all: the domains of a frame in one design."""

import time
from collections.abc import Callable, Mapping, Sequence

from stratcore._allocation.target import OutOfReach
from stratcore._data.domains import Domain
from stratcore._data.moments import joined
from stratcore._data.population import Population
from stratcore._data.rows import Dropped, require_rows
from stratcore._data.study import Study
from stratcore._design.assembly import design_with
from stratcore._design.stratification import stratification_of
from stratcore._engine.many_targets import Together, table_of
from stratcore._engine.results import Extras, completed
from stratcore._engine.stratifier import Stratifier
from stratcore._methods.pps import Proportional, sample_sizes
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError
from stratcore._options.keys import Key, in_order, label


def pps_together(
    domains: Sequence[Domain],
    emptied: dict[Key, Dropped],
    study: Study,
    by: Sequence[str],
    names: Mapping[str, int],
    options: Options,
    extras: Callable[[str], Extras],
) -> Together:
    """`names` gives the position of each study variable."""
    require_rows(len(domains), Dropped.summed(emptied.values()).rows)
    each = {}
    for domain in sorted(domains, key=lambda own: in_order(own.key)):
        with domain.named_in_errors():
            asked = options.of_domain(domain.label)
            model = study.of_domain(domain.rows) if domain.key else study
            each[domain.key] = Proportional(Population.of(domain.rows, model, asked), asked)
    totals = ([moments.pooled() for moments in own.population.totals] for own in each.values())
    table = table_of(options, names, by, list(each), [joined(v) for v in zip(*totals, strict=True)])
    total = (
        options.sample_size if isinstance(options.sample_size, int) else options.total_sample_size
    )
    try:
        sizes, ratios, multipliers = sample_sizes(list(each.values()), table, total)
    except OutOfReach as error:
        raise StratificationError(
            f"{'total_' if options.total_sample_size else ''}{error}"
        ) from None
    results = {}
    for (key, own), n in zip(each.items(), sizes.tolist(), strict=True):
        started, found = time.perf_counter(), own.found(n)
        asked = own.options.changed(
            targets=None, total_sample_size=None, sample_size=n + own.forced
        )
        design = design_with(stratification_of(own.population, found, asked), asked, found.sample)
        stratifier = Stratifier(own.population, asked)
        results[key] = completed(stratifier, asked, design, extras(label(key)), started)
    if not options.targets:
        return Together(results, emptied, [], None, table.warnings)
    factor = None if total is None else float(ratios.max()) ** 0.5
    return Together(results, emptied, table.reached(ratios, multipliers), factor, table.warnings)
