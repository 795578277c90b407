"""Numbers that are passed on: overlap, the length of a stay, and probabilities on a moving frame."""

import numpy as np
import pandas as pd
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


def test_three_swiss_surveys_overlap_within_five_percent_of_the_least(shared):
    frame = pd.read_parquet(shared / "populations" / "swiss.parquet")
    names = ["POPTOT", "Surfacesbois", "Airind"]
    designs = {name: sc.stratify(frame[name], n_strata=5, sample_size=300) for name in names}
    chances = sum(design.probabilities(frame[name]) for name, design in designs.items())
    repeats = []
    for seed in range(10):
        numbers, times = {"seed": seed}, np.zeros(len(frame))
        for name, design in designs.items():
            times[design.select(frame[name], id=frame.index, **numbers).index] += 1
            numbers = {"prn": design.next_prn(frame[name], id=frame.index, **numbers)}
        repeats.append(np.maximum(times - 1, 0).sum())
    assert np.mean(repeats) <= 1.05 * np.maximum(chances - 1, 0).sum()


@pytest.mark.parametrize("n", [3, 10, 12])
def test_on_a_still_frame_a_unit_stays_four_waves_and_rests_until_its_turn(n):
    x, prn = np.arange(30.0), np.random.default_rng(n).random(30)
    design, drawn = sc.stratify(x, n_strata=1, sample_size=n), np.zeros((90, 30), dtype=int)
    for wave in range(90):
        drawn[wave, design.select(x, prn=prn, start=0.4).index] = 1
        prn = design.next_prn(x, prn=prn, start=0.4, stay=4, wave=wave)
    for unit in drawn.T:
        spells = np.split(unit, np.flatnonzero(np.diff(unit)) + 1)[1:-1]
        assert {len(spell) for spell in spells if spell[0]} == {4}
        assert min(len(spell) for spell in spells if not spell[0]) >= (30 - n) * 4 // n


def test_probabilities_hold_through_births_deaths_moves_and_new_designs():
    random, draws = np.random.default_rng(3), 400
    values = np.exp(random.normal(0, [1, 0.4, 0.4, 0.4], (70, 4)).cumsum(axis=1)).T
    alive = [np.arange(5 * wave, 55 + 5 * wave) for wave in range(4)]
    asked = [{"n_strata": 3}, {"method": "pps"}, {"n_strata": 2}, {"n_strata": 4}]
    frames = [x[ids] for x, ids in zip(values, alive, strict=True)]
    designs = [sc.stratify(x, sample_size=16, **own) for x, own in zip(frames, asked, strict=True)]
    counts = np.zeros((4, 55))
    for _ in range(draws):
        prn = random.random(70)
        for wave, (design, x, ids) in enumerate(zip(designs, frames, alive, strict=True)):
            counts[wave, design.select(x, prn=prn[ids]).index] += 1
            prn[ids] = design.next_prn(x, prn=prn[ids], stay=2, wave=wave)
    p = np.array([design.probabilities(x) for design, x in zip(designs, frames, strict=True)])
    assert (np.abs(counts - draws * p) <= 4.5 * np.sqrt(draws * p * (1 - p))).all()


@pytest.mark.parametrize("option", [{"stay": 0}, {"stay": 1.5}, {"wave": -1}])
def test_a_stay_and_a_wave_are_counts(option):
    with pytest.raises(sc.StratificationError, match=f"{next(iter(option))} must be a whole"):
        sc.stratify([1, 2, 3], n_strata=1, sample_size=2).next_prn([1, 2, 3], seed=1, **option)
