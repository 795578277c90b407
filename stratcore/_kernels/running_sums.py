"""Running sums over sorted points, precise enough that no offset or giant hides a variance."""

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.compiling import kernel
from stratcore._kernels.double_double import add, multiply, scatter
from stratcore._options.arrays import Floats, Ints


@kernel
def fill_running_sums(
    count: Floats, mean: Floats, squares: Floats, residual: Floats, middle: int, sums: Floats
) -> None:
    """Sum outward from point `middle`, about its mean, into `sums` (cuts × RUNNING_ROWS).

    `squares` and `residual` are empty where they would be all zero.
    """
    centre = mean[middle]
    sums[middle] = 0.0
    for step in (1, -1):
        size = first = first_low = second = second_low = noise = 0.0
        for p in range(middle, len(count), 1) if step > 0 else range(middle - 1, -1, -1):
            value, value_low = add(mean[p], 0.0, -centre, 0.0)
            total, total_low = multiply(step * count[p], 0.0, value, value_low)
            square, square_low = multiply(total, total_low, value, value_low)
            if len(squares):
                square, square_low = add(square, square_low, step * squares[p], 0.0)
            if len(residual):
                noise += step * residual[p]
            size += step * count[p]
            first, first_low = add(first, first_low, total, total_low)
            second, second_low = add(second, second_low, square, square_low)
            cut = p + 1 if step > 0 else p
            sums[cut, at.COUNT], sums[cut, at.RESIDUAL] = size, noise
            sums[cut, at.FIRST], sums[cut, at.FIRST_LOW] = first, first_low
            sums[cut, at.SECOND], sums[cut, at.SECOND_LOW] = second, second_low


@kernel
def moments_between(sums: Floats, centre: float, cuts: Ints) -> Floats:
    """Count, mean, centred sum of squares and summed residual variance between successive cuts."""
    result = np.zeros((4, len(cuts) - 1))
    for h in range(len(cuts) - 1):
        a, b = sums[cuts[h]], sums[cuts[h + 1]]
        size = b[at.COUNT] - a[at.COUNT]
        if size == 0:
            continue
        first, first_low = add(b[at.FIRST], b[at.FIRST_LOW], -a[at.FIRST], -a[at.FIRST_LOW])
        second, second_low = add(b[at.SECOND], b[at.SECOND_LOW], -a[at.SECOND], -a[at.SECOND_LOW])
        scale = abs(a[at.SECOND]) + abs(b[at.SECOND])
        shift, shift_low = multiply(size, 0.0, centre, 0.0)
        result[0, h] = size
        result[1, h] = add(first, first_low, shift, shift_low)[0] / size
        result[2, h] = scatter(size, first, first_low, second, second_low, scale) / size
        result[3, h] = b[at.RESIDUAL] - a[at.RESIDUAL]
    return result


@kernel
def points_holding(sums: Floats, ranks: Floats) -> Ints:
    """NumPy would first copy the whole column."""
    counts = sums[:, at.COUNT]
    points: Ints = np.searchsorted(counts, counts[0] + ranks, side="right") - 1
    return points
