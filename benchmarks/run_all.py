"""Print the table of the benchmarks page: `python benchmarks/run_all.py [NAME ...]`."""

import subprocess
import sys
from pathlib import Path

NAMES = [
    "exact",
    "peer",
    "fitted",
    "tiles",
    "two_way",
    "reading",
    "domains",
    "batch",
    "large",
    "scaling",
    "panels",
    "estimators",
    "draws",
    "targets",
    "shapes",
    "explorer",
    "soak",
    "streams",
]

if __name__ == "__main__":
    print("| benchmark | stratflow | beside | ratio | target |\n|---|---|---|---|---|", flush=True)
    # Each has a process of its own, so that its peak memory is its own.
    scripts = [Path(__file__).with_name(f"{name}.py") for name in sys.argv[1:] or NAMES]
    sys.exit(max(subprocess.run([sys.executable, script]).returncode for script in scripts))
