"""The same frame, options and seed give the design and the sample that release 1.0.0 gave."""

import json
from pathlib import Path

import pytest

from promises import cases

RELEASED = json.loads((Path(__file__).parents[1] / "fixtures/results-1.0.0.json").read_text())


@pytest.mark.parametrize("first", range(0, len(RELEASED), 40))
def test_designs_and_samples_are_those_of_the_first_release(first):
    """But for what docs/upgrading.md lists. What that release refused may be allowed now."""
    for seed, released in list(enumerate(RELEASED))[first : first + 40]:
        options = cases.call(seed)[2]
        is_corrected = options.get("take_none") and "model" in options
        if released is not None and not (is_corrected or isinstance(options.get("y"), list)):
            digest, *figures = cases.result(seed)
            assert digest == released[0], (seed, options.keys())
            assert figures == pytest.approx(released[1:], rel=1e-9), seed
