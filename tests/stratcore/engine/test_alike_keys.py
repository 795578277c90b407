import pytest

from stratcore._engine.alike_keys import alike_keys


@pytest.mark.parametrize("other", ["åland", "Åland ", "A\u030aland", "Å\u200bland", "\u00a0ÅLAND"])
def test_spellings_of_one_key_are_named(other):
    (warning,) = alike_keys(["year", "region"], [(1, "Åland"), (2, other), (1, "South"), (1, None)])
    assert "region" in warning
    assert "'Åland'" in warning
    assert repr(other) in warning
    assert "South" not in warning


def test_different_keys_are_not():
    assert alike_keys(["a", "b"], [("Åland", "N"), ("Aland", "N"), ("n", "S")]) == []
    assert alike_keys([], [()]) == []
