"""The same frame, options and seed give the design and the sample that each release gave."""

import json
from pathlib import Path

import pytest

from promises import cases

FIRST, SECOND = (
    json.loads((Path(__file__).parents[1] / f"fixtures/results-{release}.json").read_text())
    for release in ("1.0.0", "1.1.0")
)
# The seeds whose design has changed since 1.1, under their row of docs/upgrading.md.
CORRECTED = {
    'Fit model="smooth" whose total was over 3% from that of y': {249, 353},
}


def is_same(result, released):
    return result[0] == released[0] and result[1:] == pytest.approx(released[1:], rel=1e-9)


def test_the_second_release_gave_what_the_first_did():
    """But for what docs/upgrading.md lists. What one release refused, a later one may allow."""
    for seed, released in enumerate(FIRST):
        options = cases.call(seed)[2]
        is_corrected = options.get("take_none") and "model" in options
        if released is not None and not (is_corrected or isinstance(options.get("y"), list)):
            assert is_same(SECOND[seed], released), seed


@pytest.mark.parametrize("first", range(0, len(SECOND), 40))
def test_designs_and_samples_are_those_of_the_second_release(first):
    seeds = [seed for seed in range(first, first + 40) if SECOND[seed] is not None]
    changed = {seed for seed in seeds if not is_same(cases.result(seed), SECOND[seed])}
    assert changed == set().union(*CORRECTED.values()) & set(seeds)


def test_of_equally_good_shared_samples_that_of_the_second_release_is_drawn():
    """In this call a unit can lie in either of two take-all strata."""
    assert cases.result(515)[0] == "7284c28524fd"
