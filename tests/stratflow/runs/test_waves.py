"""Waves follow the calendar."""

import pytest

import stratcore as sc
from stratflow._config.periods import distance

JAN, FEB, MAR, APR, MAY = (f"2026-0{month}" for month in range(1, 6))


@pytest.mark.parametrize(
    ("first", "second", "periods"),
    [
        ("2024", "2026", 2),
        ("2025-Q4", "2026-Q2", 2),
        ("2026-02", "2025-11", -3),
        ("2026-W52", "2027-W01", 2),
        ("2025-W52", "2026-W01", 1),
        ("2024-02-28", "2024-03-01", 2),
    ],
)
def test_the_distance_between_periods(first, second, periods):
    assert distance(first, second) == periods


def test_a_skipped_month_keeps_its_wave_for_a_backfill(office):
    office.configure(previous=True)
    assert "gap" not in office.run(FEB).text.partition("Warning")[2]
    said = office.run(APR).text
    assert all(words in said for words in ("2 months after 2026-02", "learnt as one period's"))
    for period in (MAR, JAN, MAY):
        office.run(period)
    assert [office.wave(period) for period in (JAN, FEB, MAR, APR, MAY)] == [-1, 0, 1, 2, 3]


def test_a_pruned_month_is_corrected_with_its_own_wave(office):
    for period in (JAN, FEB, MAR, APR):
        office.run(period)
    sample = office.sample(period=FEB)
    office.command("prune", "--keep", 1)
    office.run(FEB)
    table = office.extract(FEB)
    design = sc.stratify(table.x, n_strata=2, sample_size=20)
    wanted = design.select(table.x, id=table.id, seed=1, rotate=0.25, wave=1)
    assert office.sample(period=FEB) == sample == set(wanted.id)


def test_first_runs_at_once_have_their_own_waves(office):
    type(office).meanwhile = lambda: office.run(FEB)
    office.run(JAN)
    assert (office.wave(JAN), office.wave(FEB)) == (0, 1)


def counted_by_runs(office, *periods):
    for wave, period in enumerate(periods):
        office.configure(select={"seed": 1, "rotate": 0.25, "wave": wave})
        office.run(period)
    office.configure()


def test_a_panel_that_moved_on_every_third_month_goes_on_so(office):
    counted_by_runs(office, JAN, APR)
    assert "follows a gap" not in office.run("2026-07").text
    assert "follows a gap" in office.run("2027-01").text
    assert (office.wave("2026-07"), office.wave("2027-01")) == (2, 4)


def test_a_backfill_between_drawn_waves_says_that_it_shares_one(office):
    counted_by_runs(office, JAN, FEB, APR)
    assert f"is wave 2, as {APR} is" in office.run(MAR).text
    office.run(APR, "--force")
    assert office.wave(APR) == 2


@pytest.mark.parametrize(
    ("other", "warns"),
    [
        ({"seed": 1, "start": 0.25}, True),
        ({"seed": 1, "start": 0.25, "rotate": 0.25, "wave": 3}, True),
        ({"seed": 1, "start": 0.25, "rotate": 0.25}, False),
        ({"seed": 2, "start": 0.25}, False),
    ],
)
def test_surveys_that_start_apart_and_rotate_differently_are_warned_of(office, other, warns):
    office.configure("a", {"name": "b", "select": other})
    assert ("will come to overlap" in office.run(JAN).text) == warns
