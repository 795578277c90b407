"""Designs for the ratio estimator: what they save and state on public panels, and what they cost."""

from functools import partial

import numpy as np

import stratcore as sc
from measuring import best, line
from panels import panels


def step(before, now, after):
    """The stated and delivered CV, and the share of expansion's sample that its CV needs."""
    size = max(len(now) // 12, 15)
    options = {"previous": before, "n_strata": 5}
    design = sc.stratify(now, **options, estimator="ratio", sample_size=size)
    plain = sc.stratify(now, **options, sample_size=size)
    needed = sc.stratify(now, **options, estimator="ratio", cv=plain.cv).sample_size
    return design.cv, design.evaluate(now, y=after).cv, needed / size


def main():
    print("\n| panel | delivered CV | stated | sample for expansion's CV |\n" + "|---" * 4 + "|")
    for name, table in panels():
        periods = table.to_numpy(float).T
        threes = zip(periods, periods[1:], periods[2:], strict=False)
        # One panel repeats a period, for which a ratio has no error.
        steps = np.array([step(*own) for own in threes if not np.array_equal(*own[1:])])
        stated, delivered = np.sqrt(np.mean(steps[:, :2] ** 2, axis=0))
        figures = f"{delivered:.2%} | {stated / delivered:.2f} | {steps[:, 2].mean():.2f}"
        print(f"| `{name}` | {figures} |", flush=True)

    print()
    random = np.random.default_rng(1)
    before, moves, noise = random.lognormal([[10], [0], [0]], [[1.5], [0.3], [0.3]], (3, 10**6))
    x = before * moves
    ways = {
        "previous": before,
        "y": x * noise,
        "model": {"slope": 2, "residual_variance": 0.1, "variance_power": 2},
    }
    for name, given in ways.items():
        options = {name: given, "n_strata": 6, "sample_size": 1000}
        design = partial(sc.stratify, x, **options)
        ratio, expansion = best(partial(design, estimator="ratio"), design)
        line(f"A million units with `{name}`, by ratio", ratio, "by expansion", expansion, most=1.3)


if __name__ == "__main__":
    main()
