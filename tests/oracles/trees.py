"""Every tree on a tiny frame, and rules applied as Python."""

from functools import cache
from itertools import product

import numpy as np

from oracles.survey import total_variance


def least_variance(x, y, n_strata, n):
    """Over every tree on the columns of x with strata of two or more, and every allocation of n."""

    @cache
    def best(rows, leaves):
        """The least variance for each sample size."""
        own, values = np.full(n + 1, np.inf), y[list(rows)]
        for sample in range(2, min(len(rows), n) + 1):
            own[sample] = total_variance(len(rows), values.var(ddof=1), sample, 1.0)
        for column, low_leaves in product(x.T, range(1, leaves)):
            for cut in np.unique(column[list(rows)])[:-1]:
                low = best(tuple(r for r in rows if column[r] <= cut), low_leaves)
                high = best(tuple(r for r in rows if column[r] > cut), leaves - low_leaves)
                for sample in range(n + 1):
                    own[sample:] = np.minimum(own[sample:], low[sample] + high[: n + 1 - sample])
        return own

    return best(tuple(range(len(y))), n_strata)[n]


def by_rules(rules, table):
    """Each row's stratum, by the one rule that it meets."""
    compiled = [compile(rule, "rule", "eval") for rule in rules]
    met = [
        [at for at, rule in enumerate(compiled, 1) if eval(rule, {"missing": None}, row)]
        for row in table.astype(object).where(table.notna(), None).to_dict("records")
    ]
    assert {len(own) for own in met} == {1}
    return [own[0] for own in met]
