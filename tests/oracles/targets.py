"""Many targets, checked from the rows, and their optimum by trying every cut and allocation."""

from itertools import combinations, pairwise, product

import numpy as np

from oracles.survey import total_variance


def covered(table, target):
    """The rows of each of the target's domains, as flags."""
    if not target.get("by"):
        return [np.full(len(table), True)]
    group = table.groupby(target["by"]).ngroup().to_numpy()
    return [group == at for at in range(group.max() + 1)]


def cv_ratios(table, targets, cell, sample, rate=None):
    """Each target's root mean squared error over its limit.

    `cell` is each row's stratum among all domains, and `sample` and `rate` are those of its stratum.
    """
    frame = table.assign(cell=cell, n=sample, rate=1.0 if rate is None else rate)
    ratios = []
    for target in targets:
        for rows in covered(table, target):
            variance = bias = 0.0
            for _, units in frame[rows].groupby("cell"):
                y, n = units[target["variable"]].to_numpy(float), units.n.iloc[0]
                spread = y.var(ddof=1) if len(y) > 1 else 0.0
                variance += total_variance(len(y), spread, n, units.rate.iloc[0]) if n else 0
                bias += 0 if n else y.sum()
            total = table[target["variable"]][rows].sum()
            ratios.append(np.sqrt(variance + bias**2) / abs(total) / target["cv"])
    return np.array(ratios)


def _ways(units, variables, n_strata, costs, rate, take_none):
    """For one domain, a row for each design: its cost, and each variable's variance and bias."""
    units = units.sort_values("x")
    y, rows = units[variables].to_numpy(float), []
    cuts = np.flatnonzero(np.diff(units.x)) + 1
    for start in [0, *cuts] if take_none else [0]:
        for inner in combinations(cuts[cuts > start], n_strata - 1):
            strata = [y[a:b] for a, b in pairwise([start, *inner, len(y)])]
            size = np.array([len(stratum) for stratum in strata])
            if size.min() < 2:
                continue
            n = np.array(list(product(*(range(2, count + 1) for count in size))))
            spread = np.array([stratum.var(axis=0, ddof=1) for stratum in strata])
            variance = total_variance(size, 1.0, n, rate) @ spread
            bias = np.tile(y[:start].sum(axis=0), (len(n), 1))
            rows.append(np.column_stack([n @ np.broadcast_to(costs, n_strata), variance, bias]))
    return np.vstack(rows)


def every_design(table, targets, n_strata, costs=1, rate=1.0, take_none=False):
    """The cost of every design for the domains in column `d`, and its worst CV over its target."""
    variables = sorted({target["variable"] for target in targets})
    domains = sorted(set(table.d))
    ways = [
        _ways(table[table.d == d], variables, n_strata, costs, rate, take_none) for d in domains
    ]
    picks = np.indices([len(own) for own in ways]).reshape(len(ways), -1)
    worst = np.zeros(picks.shape[1])
    for target in targets:
        column = 1 + variables.index(target["variable"])
        for rows in covered(table, target):
            inside = [at for at, d in enumerate(domains) if d in set(table.d[rows])]
            variance = sum(ways[at][picks[at], column] for at in inside)
            bias = sum(ways[at][picks[at], column + len(variables)] for at in inside)
            limit = target["cv"] * table[target["variable"]][rows].sum()
            worst = np.maximum(worst, np.sqrt(variance + bias**2) / limit)
    return sum(own[pick, 0] for own, pick in zip(ways, picks, strict=True)), worst
