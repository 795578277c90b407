"""The tile kernel beside NumPy, and a 200,000-point grid on one worker and on two."""

from functools import partial

import numpy as np

from measuring import best, line, peak_gb, timed
from stratcore._densities.families import make_density
from stratcore._densities.span import Span
from stratcore._kernels import fields as at
from stratcore._kernels.programme import Tiling, sweep
from stratcore._kernels.runner import LOCAL
from stratcore._kernels.tiles import fold_tile
from stratcore._methods.density.optimum import DensitySearch
from stratflow._config.settings import Cluster
from stratflow._orchestration.cluster import connected
from stratflow._waiting import Deadline
from stratflow._work.runner import ClusterRunner

STAGES = np.ones(6)
SPAN = Span(make_density("lnorm", {"meanlog": 10, "sdlog": 1.5}), 1.0, 1e8)


def search(grid, runner=LOCAL):
    return DensitySearch(SPAN, "neyman", STAGES, grid, Tiling(runner))


def with_numpy(leave, values, enter, rows):
    """The same minima, `rows` rows at a time."""
    least = np.full((len(STAGES), enter.shape[1]), np.inf)
    fields = [1 + at.COUNT, 1 + at.FIRST, 1 + at.SECOND]
    for top in range(0, leave.shape[1], rows):
        mass, first, second = (enter[f] - leave[f, top : top + rows, None] for f in fields)
        cost = np.sqrt(np.maximum(mass * second - first * first, 0))
        for k, stage in enumerate(least):
            np.minimum(stage, (values[k, top : top + rows, None] + cost).min(axis=0), out=stage)
    return least


def kernel_beside_numpy(side=4096):
    done = search(2 * side)
    leave, enter = done.table[:, :side].copy(), done.table[:, side : 2 * side].copy()
    values = np.random.default_rng(0).random((len(STAGES), side))

    def with_kernel():
        least = np.full((len(STAGES), side), np.inf)
        fold_tile(leave, values, enter, least, done.costing, STAGES, False)
        return least

    np.testing.assert_allclose(with_kernel(), with_numpy(leave, values, enter, 8), rtol=1e-12)
    ours, *others = best(
        with_kernel, *(partial(with_numpy, leave, values, enter, r) for r in (2, 8, 32))
    )
    speeds = side**2 / 1e9 / ours, side**2 / 1e9 / min(others)
    line(
        "Tile kernel, L = 6",
        speeds[0],
        "NumPy at its best block size",
        speeds[1],
        least=6,
        unit="G cells/s",
    )


def alone(grid):
    done = search(500)
    table = np.repeat(done.table, grid // 500, axis=1)
    return timed(partial(sweep, table, done.costing, STAGES, Tiling()))[0]


def two_workers(grid=200_000):
    with connected(Cluster(workers=2), {}, Deadline()) as client:
        client.run(alone, 500)
        one = client.submit(alone, grid // 2, pure=False).result()
        both = [client.submit(alone, grid // 2, workers=w, pure=False) for w in client.nthreads()]
        independent = 2 * one / max(client.gather(both))
        local, expected = timed(partial(search, grid))
        spread, found = timed(partial(search, grid, ClusterRunner(client, 2)))
        assert np.array_equal(found.values, expected.values)
        name = "200,000-point grid"
        line(f"{name}, two workers", spread, "one process", local)
        line(
            f"{name}, speed-up",
            local / spread,
            "two independent processes",
            independent,
            least=0.85,
            unit="×",
        )
        line(
            f"{name}, a worker's peak memory",
            max(client.run(peak_gb).values()),
            "limit",
            1,
            most=1,
            unit="GB",
        )


if __name__ == "__main__":
    kernel_beside_numpy()
    two_workers()
