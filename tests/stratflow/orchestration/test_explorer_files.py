"""The configuration that the explorer gives makes the same design and sample in a run."""

import pytest

import stratflow
from stratflow._config.overrides import Overrides
from stratflow._explorer import choices, downloads, opened
from stratflow._explorer.trial import Trial

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
FRAMES = {
    "plain": {"cv": 0.05, "certainty": "must", "take_all_above": 2000},
    "filtered": {"sample_size": 50, "filter": {"region": ["north", "west"]}, "max_weight": 60},
    "domains": {"by": ["region"], "cv": {"north": 0.05, "*": 0.1}, "previous": "staff"},
    "shared": {"by": ["region"], "total_sample_size": 120, "y": "staff", "model": "smooth"},
    "budget": {"budget": 200, "costs": [1, 2, 3], "response_rates": 0.8, "compare": False},
    "range": {"n_strata": {"min": 2, "max": 5}, "cv": 0.05, "method": "cumrootf"},
    "given": {"boundaries": [100, 700], "sample_size": 60},
    "targets": {
        "by": ["region"],
        "targets": [{"variable": "turnover", "by": ["region"], "cv": 0.1}],
    },
    "two-way": {"column": ["turnover", "staff"], "n_strata": [2, 2], "cv": 0.1},
    "tree": {"column": ["turnover", "region"], "cv": 0.1},
    "$${period} stays": {"cv": 0.05, "select": {"seed": 7, "start": 0.3}, "id": "id"},
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_run_gives_the_very_design_and_sample(scheduler, config_file, source, tmp_path, name):
    defaults = {"source": source, "column": "turnover", "n_strata": 3}
    config = config_file([{"name": name} | FRAMES[name]], defaults=defaults)
    (frame,) = opened.of_config(config, Overrides())
    keys = choices.Choices.of(frame.keys).applied(frame.keys)
    if name in ("plain", "given"):
        keys = choices.with_boundaries(keys, [100, 700, 2000])
    trial, keys = Trial(frame, keys), choices.with_draw(keys, "id", 3)
    if trial.is_one_way:
        last = list(trial.designs)[-1]
        compared = trial.comparison(last).query("chosen")
        assert compared.sample_size.tolist() == [trial.designs[last].sample_size]
    (tmp_path / "download.yaml").write_text(downloads.configuration(keys))
    result = stratflow.run(tmp_path / "download.yaml", scheduler=scheduler)
    columns = ["size", "sample_size", "std"]
    assert result.strata[columns].equals(trial.result.strata[columns])
    units = result.units(frame.name)
    assert sorted(units.id[units.selected]) == sorted(trial.sample(keys).id)
