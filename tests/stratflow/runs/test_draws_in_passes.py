"""A frame that is read in parts has the samples that it has in memory."""

import json
from types import SimpleNamespace

import pytest

from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._work.job import Job
from stratflow._work.rows import Loaded

FRAMES = [
    {"name": "pps", "method": "pps", "compare": True, "select": {"seed": 1}},
    {"name": "after", "select": {"after": "pps"}},
    {"name": "systematic", "select": {"seed": 1, "scheme": "systematic", "order_by": "id"}},
]


@pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
def test_every_draw_is_the_same_in_passes(new_office, monkeypatch):
    def quarters(job):
        (whole,) = job.frame.open().parts()
        tables = (Loaded(whole.read().slice(first, 50)) for first in range(0, 200, 50))
        return [SimpleNamespace(rows=50, estimated_rows=50, read=own.read) for own in tables]

    monkeypatch.setattr(Job, "parts", quarters)
    samples = []
    for most_rows, files in (1000, 1), (100, 4):
        office = new_office()
        office.configure(*FRAMES, source="frame.parquet", by="region")
        config = json.loads(office.config.read_text()) | {"max_rows_in_memory": most_rows}
        office.config.write_text(json.dumps(config))
        table = office.extract("still").assign(region=list("ab") * 100)
        office.deliver("frame", table)
        said = office.command("run")
        assert said.status == 0, said.text
        for path in office.read().frames.units_path:
            assert len(reading.unit_files(Folder(str(office.output)), path)) == files
        samples.append([office.sample(frame=frame["name"]) for frame in FRAMES])
    assert samples[0] == samples[1]
