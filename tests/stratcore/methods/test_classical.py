import numpy as np
import pytest

import stratcore as sc

# Khan, Nand and Ahmad (2008), Table 3: 19 classes of width 0.4, printed to three digits.
LIMITS = np.linspace(-3.983, 3.617, 20)
FREQUENCIES = [
    2,
    6,
    23,
    59,
    155,
    296,
    630,
    1015,
    1361,
    1551,
    1495,
    1315,
    1003,
    613,
    285,
    128,
    38,
    18,
    7,
]


@pytest.mark.parametrize(
    ("printed", "objective"),
    [
        ([0.017], 0.60131),
        ([-0.783, 0.417], 0.43177),
        ([-0.783, 0.017, 0.817], 0.33067),
        ([-1.18, -0.383, 0.417, 1.22], 0.27066),
        ([-1.18, -0.783, 0.017, 0.417, 1.22], 0.24242),
    ],
)
def test_cumrootf_on_table_3_gives_table_4(printed, objective):
    """Table 4 prints -0.017 for 0.017 and -3.83 for -0.383; its objectives are of the right ones."""
    x = np.repeat(LIMITS[1:] - 0.2, FREQUENCIES)
    x[[0, -1]] = LIMITS[[0, -1]]
    design = sc.stratify(x, method="cumrootf", classes=19, n_strata=len(printed) + 1)
    assert [float(f"{boundary:.3g}") for boundary in design.boundaries] == printed
    costed = sc.stratify_distribution(
        "norm",
        {"mean": 0, "sd": 1},
        lower=-3.98,
        upper=3.62,
        population_size=99,
        boundaries=printed,
    )
    assert costed.objective == pytest.approx(objective, abs=1e-5)


def test_geometric_boundaries_have_one_ratio_and_keep_a_value_on_them_below():
    design = sc.stratify([1, 5, 10, 50, 100, 500, 1000], method="geometric", n_strata=3)
    assert design.boundaries.tolist() == [10, 100]
    assert design.strata["size"].tolist() == [3, 2, 2]
    assert design.gap is None


@pytest.mark.parametrize("method", ["cumrootf", "geometric"])
def test_a_boundary_that_leaves_a_stratum_too_small_is_moved_with_a_warning(method):
    with pytest.warns(sc.StratificationWarning, match="boundaries moved.*min_size=3"):
        design = sc.stratify([*range(1, 12), 1e6], method=method, n_strata=3, min_size=3)
    assert design.strata["size"].min() == 3


def test_default_classes_are_doubled_until_the_boundaries_are_apart():
    x = np.random.default_rng(1).lognormal(10, 1.5, 5000)
    rule = {"method": "cumrootf", "n_strata": 6, "sample_size": 100}
    with pytest.warns(sc.StratificationWarning, match="moved"):
        coarse = sc.stratify(x, classes=180, **rule)
    design = sc.stratify(x, **rule)
    assert design.warnings == ()
    assert design.boundaries.tolist() == sc.stratify(x, classes=360, **rule).boundaries.tolist()
    assert design.variance < coarse.variance
