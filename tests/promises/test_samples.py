"""The same frame, options and seed give the design and the sample that release 1.0.0 gave."""

import json
from pathlib import Path

import pytest

from promises import cases

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures/results-1.0.0.json").read_text())


def is_corrected(options):
    """See docs/upgrading.md. What that release refused may be allowed now too."""
    return options.get("take_none") and "model" in options


@pytest.mark.parametrize("first", range(0, len(RELEASED), 40))
def test_designs_and_samples_are_those_of_the_first_release(first):
    for seed, released in list(enumerate(RELEASED))[first : first + 40]:
        if released is not None and not is_corrected(cases.call(seed)[2]):
            digest, *figures = cases.result(seed)
            assert digest == released[0], (seed, cases.call(seed)[2].keys())
            assert figures == pytest.approx(released[1:], rel=1e-9), seed
