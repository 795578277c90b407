import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Two test processes and their workers fill the cores, and idle BLAS threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The tests start some hundred processes, which would each compile the whole source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

# The AWS SDK would otherwise ask the instance metadata service for a region and keys.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

# Tests never touch the user's own Prefect settings, database or server.
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
_prefect_home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ |= {
    "PREFECT_HOME": _prefect_home.name,
    "XDG_CACHE_HOME": _prefect_home.name,
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
}

SHARED = Path(__file__).resolve().parents[2] / "shared"
# `pytest -m quick` is the tests under these paths, less those under the second ones.
_QUICK = (
    "stratcore/",
    "promises/test_names",
    "stratflow/config/",
    "stratflow/store/",
    "test_imports",
)
_SLOW = (
    "methods/tree/",
    "methods/joint/",
    "design/test_sampling",
    "design/test_rotation",
    "test_keywords",
)
_OF_FAULTS = ("test_faults", "test_left_alone", "test_many_frames", "test_schedule")


def pytest_sessionstart(session):
    """Where several processes will run, the kernels are compiled first, and once."""
    if not session.config.getoption("numprocesses", None) or hasattr(session.config, "workerinput"):
        return
    from stratcore._kernels import compiling

    if not any(Path(compiling.__file__).parent.glob(f"__pycache__/*{compiling._source_digest()}*")):
        script = Path(__file__).with_name("compiling.py")
        for half in [subprocess.Popen([sys.executable, script, half]) for half in "01"]:
            half.wait()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests that need a Prefect server and a cluster start first, half in each process."""
    for item in items:
        path = item.nodeid.removeprefix("tests/").partition("::")[0]
        if path.startswith(_QUICK) and not any(slow in path for slow in _SLOW):
            item.add_marker(pytest.mark.quick)
        if item.path.parent.name == "orchestration":
            half = "faults" if item.path.stem in _OF_FAULTS else "designs"
            item.add_marker(pytest.mark.xdist_group(half))


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the public populations and reference values in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def population(shared):
    """population("hies", "Expenditure") is that column as floats."""

    import pandas as pd  # once BLAS has been told its threads

    def read(name, column):
        table = pd.read_parquet(shared / "populations" / f"{name}.parquet")
        return table[column].to_numpy(dtype=float)

    return read
