"""Batches: bad frames, reuse, and what Prefect is told."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context

import httpx
import numpy as np
import pandas as pd
import pytest
from distributed import KilledWorker

import stratcore as sc
import stratflow
from servers.processes import free_port, until
from stratflow._waiting import Deadline


@pytest.fixture
def monthly(tmp_path):
    (tmp_path / "monthly").mkdir()

    def write(name, seed=0):
        values = np.random.default_rng(seed).lognormal(3, 1, 300)
        pd.DataFrame({"sales": values}).to_parquet(tmp_path / "monthly" / f"{name}.parquet")

    for seed, name in enumerate("abcdefgh"):
        write(name, seed)
    pattern = str(tmp_path / "monthly/*.parquet")
    return write, {"each": pattern, "column": "sales", "n_strata": 3, "sample_size": 30}


def statuses(result):
    return result.frames.set_index("frame").status.to_dict()


def test_only_new_and_changed_frames_are_computed(run, monthly):
    write, frame = monthly
    first = run(frame)
    write("c", seed=99)
    write("new")
    second = run(frame)
    assert set(statuses(first).values()) == {"ok"}
    assert statuses(second) == dict.fromkeys("abdefgh", "reused") | {"c": "ok", "new": "ok"}
    assert set(second.designs.run_id) == set(second.strata.run_id) == {second.run_id}
    for name in ("strata", "fits", "comparison", "variables", "histograms"):
        before, after = (
            getattr(r, name).query("frame == 'a'").drop(columns="run_id") for r in (first, second)
        )
        assert len(before)
        pd.testing.assert_frame_equal(before, after)


def test_force_a_changed_option_or_a_damaged_checkpoint_recomputes(run, monthly, tmp_path):
    _, frame = monthly
    run(frame)
    assert set(statuses(run(frame, force=True)).values()) == {"ok"}
    assert set(statuses(run(frame | {"min_sample": 3})).values()) == {"ok"}
    next((tmp_path / "out/checkpoints").glob("a-*")).write_bytes(b"damaged")
    assert statuses(run(frame | {"min_sample": 3})) == dict.fromkeys("bcdefgh", "reused") | {
        "a": "ok"
    }


def test_a_bad_frame_fails_alone_with_its_reason(scheduler, cli, config_file, monthly, tmp_path):
    _, frame = monthly
    folder = tmp_path / "monthly"
    (folder / "a.parquet").write_bytes((folder / "a.parquet").read_bytes()[:200])
    pd.DataFrame({"sales": [1.0, np.nan] * 50}).to_parquet(folder / "b.parquet")
    pd.DataFrame({"sale": [1.0]}).to_parquet(folder / "c.parquet")
    pd.DataFrame({"sales": [1.0] * 50}).to_parquet(folder / "d.parquet")
    pd.DataFrame({"sales": np.empty(0)}).to_parquet(folder / "e.parquet")
    config = config_file([frame, frame | {"each": "none/*.csv", "name": "nothing"}])
    status, out, err = cli("run", config, "--scheduler", scheduler)
    result = stratflow.read_run(tmp_path / "out")
    assert (status, result.status) == (1, "failed")
    assert "3 ok, 0 reused, 6 failed" in out
    errors = result.designs.dropna(subset="error").set_index("frame").error
    causes = {
        "a": "a.parquet",
        "b": "50 missing",
        "c": "'sale'",
        "d": "at most 1",
        "e": "no rows",
        "nothing": "No file",
    }
    assert set(errors.index) == set(causes)
    for name, cause in causes.items():
        assert cause in errors[name]
        assert f"Frame {name!r} failed: {errors[name]}" in err
    assert set(result.strata.frame) == set("fgh")


def test_prefect_sees_a_named_task_for_each_frame_and_a_summary(run, api, source):
    frame = {"source": source, "column": "turnover", "n_strata": 2, "compare": False}
    result = run(
        frame | {"name": "by unit", "by": "id"}, frame | {"name": "bad", "column": "nothing"}
    )
    flow_run = result.run.flow_run_id[0]
    assert result.frames.n_domains.max() == 1500

    def tasks():
        found = httpx.post(
            f"{api}/task_runs/filter", json={"flow_runs": {"id": {"any_": [flow_run]}}}
        ).json()
        ended = {task["name"]: (task["state_type"], task["run_count"]) for task in found}
        return ended if {state for state, _ in ended.values()} == {"COMPLETED", "FAILED"} else None

    # Bad data is not tried twice.
    assert until(tasks, "the task records") == {"by unit": ("COMPLETED", 1), "bad": ("FAILED", 1)}
    assert httpx.get(f"{api}/flow_runs/{flow_run}").json()["state_type"] == "FAILED"
    (artifact,) = httpx.post(
        f"{api}/artifacts/filter", json={"artifacts": {"flow_run_id": {"any_": [flow_run]}}}
    ).json()
    assert [(row["frame"], row["status"]) for row in json.loads(artifact["data"])] == [
        ("bad", "failed"),
        ("by unit", "ok"),
    ]


def test_overlapping_runs_on_one_output_are_both_whole(run, monthly, tmp_path):
    _, frame = monthly
    with ThreadPoolExecutor(2) as pool:
        futures = [
            pool.submit(copy_context().run, run, frame | {"sample_size": n}) for n in (30, 40)
        ]
    for n, future in zip((30, 40), futures, strict=True):
        stored = stratflow.read_run(tmp_path / "out", future.result().run_id)
        assert stored.strata.groupby("frame").sample_size.sum().tolist() == [n] * 8
    assert run(frame).frames.sample_size.tolist() == [30] * 8


def test_two_files_with_one_name_fail_rather_than_share_it(run, monthly, tmp_path):
    _, frame = monthly
    (tmp_path / "monthly/a.csv").write_text("sales\n1\n2\n")
    result = run(frame | {"each": str(tmp_path / "monthly/[ab].*")})
    assert statuses(result) == {"a": "failed", "b": "ok"}


@pytest.fixture
def long_list(tmp_path):
    (tmp_path / "long").mkdir()
    for seed in range(130):
        values = np.random.default_rng(seed).lognormal(3, 1, 100)
        pd.DataFrame({"x": values}).to_parquet(tmp_path / f"long/{seed:03d}.parquet")
    options = {"column": "x", "n_strata": 3, "sample_size": 20, "compare": False}
    return {"each": str(tmp_path / "long/*.parquet")} | options


def task_states(api, result, including):
    def ended():
        query = {"flow_runs": {"id": {"any_": [result.run.flow_run_id[0]]}}}
        found = httpx.post(f"{api}/task_runs/filter", json=query).json()
        states = {task["name"]: task["state_type"] for task in found}
        return all(states.get(name) == state for name, state in including.items()) and states

    return until(ended, "the task records")


def test_a_long_list_goes_in_batches_and_a_bad_or_large_frame_on_its_own(
    run, api, long_list, tmp_path
):
    pd.DataFrame({"x": [1.0, np.nan] * 50}).to_parquet(tmp_path / "long/060.parquet")
    pd.DataFrame({"x": np.arange(150_000.0)}).to_parquet(tmp_path / "long/070.parquet")
    first = run(long_list)
    tasks = task_states(api, first, {"060": "FAILED", "070": "COMPLETED"})
    assert len(tasks) < 40
    assert first.frames.frame.tolist() == [f"{seed:03d}" for seed in range(130)]
    assert first.frames.set_index("frame").error.dropna().to_dict().keys() == {"060"}
    for name in ("000", "061", "070", "129"):
        x = pd.read_parquet(tmp_path / f"long/{name}.parquet").x
        expected = sc.stratify(x, n_strata=3, sample_size=20).strata["size"].tolist()
        assert first.strata.query("frame == @name")["size"].tolist() == expected
    pd.DataFrame({"x": np.arange(100.0)}).to_parquet(tmp_path / "long/060.parquet")
    assert run(long_list).frames.status.value_counts().to_dict() == {"reused": 129, "ok": 1}


def test_the_frames_of_a_batch_that_kills_workers_are_tried_one_by_one(run, client, long_list):
    def fail_batches():
        from stratflow._work import frame

        def killed(run_id):
            raise KilledWorker("frames", None, 3)

        frame.real, frame.Gathered = frame.Gathered, killed

    def restore():
        from stratflow._work import frame

        frame.Gathered = frame.real

    client.run(fail_batches)
    try:
        result = run(long_list)
    finally:
        client.run(restore)
    assert result.frames.status.tolist() == ["ok"] * 130


def test_the_workers_draw_the_same_report_of_a_long_list(run, cli, long_list, tmp_path):
    result = run(long_list, long_list | {"name": "again"})
    page = tmp_path / f"out/runs/{result.run_id}/report.html"
    drawn = page.read_text()
    assert cli("report", tmp_path / "out")[0] == 0
    assert page.read_text() == drawn
    assert drawn.count("<svg") == 260


def test_a_run_that_reuses_every_frame_needs_no_cluster(run, monthly, tmp_path):
    _, frame = monthly
    run(frame)
    nowhere = {"address": f"tcp://127.0.0.1:{free_port()}", "timeout": 1}
    config = {"output": str(tmp_path / "out"), "frames": [frame], "cluster": nowhere}
    result = stratflow.run(config)
    assert (set(result.frames.status), result.run.workers[0]) == ({"reused"}, 0)
    with pytest.raises(stratflow.ConfigError, match="Cannot use the Dask cluster"):
        stratflow.run(config, force=True)


@contextmanager
def slow_frames(client, names, seconds, limit):
    """These frames take this long on the workers, and a batch stops after `limit` seconds."""

    def slow_down():
        import time

        from stratflow._work import frame

        real = frame._rows
        frame.restored = {"_rows": real, "MOST_BATCH_SECONDS": frame.MOST_BATCH_SECONDS}
        frame.MOST_BATCH_SECONDS = limit
        frame._rows = lambda job, *rest: (
            time.sleep(seconds * (job.name in names)) or real(job, *rest)
        )

    def restore():
        from stratflow._work import frame

        vars(frame).update(frame.restored)

    client.run(slow_down)
    try:
        yield
    finally:
        client.run(restore)


def test_a_batch_that_turns_slow_hands_back_the_rest(run, api, client, long_list):
    with slow_frames(client, [f"{number}" for number in range(122, 130)], 0.5, limit=0.4):
        result = run(long_list)
    assert result.frames.status.tolist() == ["ok"] * 130
    task_states(api, result, {"129": "COMPLETED"})


def test_at_the_timeout_the_finished_frames_of_a_batch_are_stored(
    run, client, long_list, tmp_path, monkeypatch
):
    def left(_):
        return 600.0 * (len(list(tmp_path.glob("out/checkpoints/*.z"))) < 129)

    monkeypatch.setattr(Deadline, "left", property(left))
    with slow_frames(client, ["129"], 10, limit=60):
        result = run(long_list, timeout=600)
    assert result.frames.query("status != 'ok'").frame.tolist() == ["129"]


def test_a_small_frame_among_many_says_how_its_search_is_going(run, monthly, said):
    run(monthly[1] | {"compare": False})
    assert any(text.startswith("Frame 'a': The best design so far") for text in said)
