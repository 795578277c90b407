"""These fail when Prefect changes what it does not promise to keep."""

import inspect
import re
from pathlib import Path

import pytest

import stratflow


def test_the_private_interfaces_are_as_they_were():
    from prefect.blocks.system import Secret
    from prefect.events.worker import EventsWorker
    from prefect.server.api.server import create_app
    from prefect.server.database import PrefectDBInterface

    assert {"ephemeral", "final"} <= set(inspect.signature(create_app).parameters)
    assert inspect.iscoroutinefunction(PrefectDBInterface.create_db)
    assert "timeout" in inspect.signature(EventsWorker.drain_all).parameters
    with pytest.raises(TypeError, match=r"^[\w.]*load\(\) missing 1 required"):
        Secret.load(_sync=True)  # any other complaint would be about `_sync`


def test_one_module_uses_them():
    pattern = re.compile(r"prefect\.server|from prefect\._|events\.worker|\b_sync\b")
    files = Path(stratflow.__file__).parent.rglob("*.py")
    assert [path.name for path in files if pattern.search(path.read_text())] == [
        "_prefect_private.py"
    ]
