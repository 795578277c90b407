"""Optima by a dynamic programme over stage, cut and amount spent, with nothing pruned."""

import numba
import numpy as np


@numba.njit
def _next_stage(before, size, variance, min_size, least, cost, rate):
    after = np.full_like(before, np.inf)
    cuts, amounts = before.shape
    for i in range(cuts):
        if before[i].min() == np.inf:
            continue
        for j in range(i + 1, cuts):
            units = size[i, j]
            if units < min_size:
                continue
            for n in range(least[i, j], min(units, amounts // cost) + 1):
                error = units * variance[i, j] * (units - rate * n) / (rate * n)
                source, target = before[i], after[j, cost * n :]
                for spent in range(len(target)):
                    target[spent] = min(target[spent], source[spent] + error)
    return after


def least_errors(survey, most):
    """The least squared error of the total for spending exactly 0, 1, ..., `most`."""
    spent, error = survey.settled
    if spent > most:
        return np.full(most + 1, np.inf)
    least = np.full((len(survey.values) + 1, most - spent + 1), np.inf)
    least[:, 0] = survey.squared_bias + error
    bounds = int(survey.min_size), survey.least(survey.tables[0])
    for stage in range(survey.stages):
        cost, rate = int(survey.spends[stage]), float(survey.rates[stage])
        least = _next_stage(least, *survey.tables, *bounds, cost, rate)
    return np.append(np.full(spent, np.inf), least[-1])


def least_objective(survey):
    size, variance = survey.tables
    least = survey.squared_bias
    for stage in range(survey.stages):
        terms = np.where(size >= survey.min_size, survey.criterion(size, variance, stage), np.inf)
        least = np.min(least[:, None] + terms, axis=0)
    return least[-1] + survey.settled_criterion
