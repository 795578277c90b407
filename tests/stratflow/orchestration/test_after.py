"""A frame that is drawn after another waits for it, on real workers."""

import numpy as np
import pandas as pd

import stratflow


def test_frames_wait_for_those_that_they_are_drawn_after(scheduler, config_file, tmp_path):
    x = np.random.default_rng(1).uniform(1, 9, 600)
    pd.DataFrame({"id": range(600), "x": x}).to_parquet(tmp_path / "frame.parquet")
    selects = {"c": {"after": "b"}, "b": {"after": "a"}, "a": {"seed": 1}}
    defaults = {"source": "frame.parquet", "column": "x", "id": "id", "compare": False}
    config = config_file(
        [{"name": name, "select": select} for name, select in selects.items()],
        defaults=defaults | {"n_strata": 2, "sample_size": 150},
    )
    run = stratflow.run(config, scheduler=scheduler)
    assert len({id for name in selects for id in run.units(name).query("selected").id}) == 450
