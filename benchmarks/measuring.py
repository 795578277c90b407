"""Timing, memory, and the line that each benchmark prints."""

import resource
import time
import warnings

import numpy as np

import stratcore as sc

warnings.simplefilter("ignore", sc.StratificationWarning)


def timed(job):
    """Seconds taken, and the result."""
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def best(*jobs, repeats=5):
    """Each job's least time, warm. They take turns, so that all meet the same load."""
    for job in jobs:
        job()
    return np.min([[timed(job)[0] for job in jobs] for _ in range(repeats)], axis=0)


def peak_gb():
    """This process's peak resident memory so far (Linux)."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def lognormal(size, seed=2026):
    return np.random.default_rng(seed).lognormal(10, 1.5, size)


def line(name, ours, against, baseline, most=None, least=None, unit="s"):
    """A row of the benchmarks page. `most` or `least` is the target for ours / baseline."""
    ratio, target = ours / baseline, ""
    if most is not None:
        target = f"≤ {most:g}, " + ("met" if ratio <= most else "**missed**")
    elif least is not None:
        target = f"≥ {least:g}, " + ("met" if ratio >= least else "**missed**")
    figures = f"{ours:.3g} {unit} | {against}: {baseline:.3g} {unit} | {ratio:.3g}"
    print(f"| {name} | {figures} | {target} |", flush=True)
