"""Running sums over sorted points, precise enough that no offset or giant hides a variance."""

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline, kernel
from stratcore._kernels.double_double import add, multiply, scatter
from stratcore._options.arrays import Floats, Ints


@kernel
def fill_running_sums(
    count: Floats, mean: Floats, squares: Floats, residual: Floats, middle: int, sums: Floats
) -> None:
    """Sum outward from point `middle`, about its mean, into `sums` (cuts × RUNNING_ROWS).

    `count` is empty where it would be all ones, and `squares` and `residual` where all zeros.
    """
    centre = mean[middle]
    sums[middle] = 0.0
    for step in (1, -1):
        size = first = first_low = second = second_low = residual_sum = 0.0
        for p in range(middle, len(mean), 1) if step > 0 else range(middle - 1, -1, -1):
            units = step * count[p] if len(count) else float(step)
            value, value_low = add(mean[p], 0.0, -centre, 0.0)
            total, total_low = multiply(units, 0.0, value, value_low)
            square, square_low = multiply(total, total_low, value, value_low)
            if len(squares):
                square, square_low = add(square, square_low, step * squares[p], 0.0)
            if len(residual):
                residual_sum += step * residual[p]
            size += units
            first, first_low = add(first, first_low, total, total_low)
            second, second_low = add(second, second_low, square, square_low)
            cut = p + 1 if step > 0 else p
            sums[cut, at.COUNT], sums[cut, at.RESIDUAL] = size, residual_sum
            sums[cut, at.FIRST], sums[cut, at.FIRST_LOW] = first, first_low
            sums[cut, at.SECOND], sums[cut, at.SECOND_LOW] = second, second_low


@inline
def moments_of(
    sums: Floats, centre: float, start: int, end: int
) -> tuple[float, float, float, float]:
    """Count, mean, centred sum of squares and summed residual variance between two cuts."""
    a, b = sums[start], sums[end]
    size = b[at.COUNT] - a[at.COUNT]
    if size == 0:
        return 0.0, 0.0, 0.0, 0.0
    first, first_low = add(b[at.FIRST], b[at.FIRST_LOW], -a[at.FIRST], -a[at.FIRST_LOW])
    second, second_low = add(b[at.SECOND], b[at.SECOND_LOW], -a[at.SECOND], -a[at.SECOND_LOW])
    scale = abs(a[at.SECOND]) + abs(b[at.SECOND])
    shift, shift_low = multiply(size, 0.0, centre, 0.0)
    mean = add(first, first_low, shift, shift_low)[0] / size
    squares = scatter(size, first, first_low, second, second_low, scale) / size
    return size, mean, squares, b[at.RESIDUAL] - a[at.RESIDUAL]


@kernel
def moments_between(sums: Floats, centre: float, cuts: Ints) -> Floats:
    """`moments_of` successive cuts."""
    result = np.zeros((4, len(cuts) - 1))
    for h in range(len(cuts) - 1):
        moments = moments_of(sums, centre, cuts[h], cuts[h + 1])
        result[0, h], result[1, h], result[2, h], result[3, h] = moments
    return result


@kernel
def points_holding(sums: Floats, ranks: Floats) -> Ints:
    """NumPy would first copy the whole column."""
    counts = sums[:, at.COUNT]
    points: Ints = np.searchsorted(counts, counts[0] + ranks, side="right") - 1
    return points
