import os
import shutil
import subprocess
import sys
from pathlib import Path

import stratcore

SCRIPT = """
import numpy as np
from stratcore._allocation.marginal import _totals
print(_totals(np.array([[10.0], [100], [1], [1], [2], [100]]), np.array([5.0]))[1])
print(sum(_totals.stats.cache_hits.values()))
"""


def test_a_kernel_is_compiled_again_when_what_it_calls_has_changed(tmp_path):
    copy = tmp_path / "stratcore"
    shutil.copytree(Path(stratcore.__file__).parent, copy, ignore=shutil.ignore_patterns("*.nb?"))
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}

    def variance_and_cache_hits():
        command = [sys.executable, "-c", SCRIPT]
        output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        return output.split()

    assert variance_and_cache_hits() == ["10.0", "0"]
    assert variance_and_cache_hits() == ["10.0", "1"]
    formula = copy / "_kernels/stratum_variance.py"
    formula.write_text(
        formula.read_text().replace("+ growth) / answers", "+ growth) / answers * 3")
    )
    assert variance_and_cache_hits() == ["30.0", "0"]
