"""What mypy and an editor know of the keywords is what `Options` defines."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

from stratcore._options import keywords
from stratcore._options.combinations import DATA_ONLY, ONE_WAY_ONLY
from stratcore._options.definitions import Options

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("kind", "without"),
    [
        (keywords.StratifyOptions, ()),
        (keywords.TwoWayOptions, (*ONE_WAY_ONLY, "family", "classes", "min_gain")),
        (keywords.DistributionOptions, (*DATA_ONLY, "model")),
    ],
)
def test_each_function_has_a_keyword_for_every_option_that_it_takes(kind, without):
    """A new option needs its line in `stratcore/_options/keywords.py`."""
    assert set(kind.__annotations__) == set(Options.model_fields) - set(without)
    assert not kind.__required_keys__


def choices(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return set().union(*map(choices, get_args(annotation)))


@pytest.mark.parametrize("name", Options.model_fields)
def test_a_keyword_has_its_options_choices_and_takes_its_default(name):
    field, keyword = Options.model_fields[name], keywords.StratifyOptions.__annotations__[name]
    assert choices(keyword) == choices(field.annotation)
    assert field.default is not None or type(None) in get_args(keyword)


PROGRAM = """
from typing import assert_type

import numpy as np
import pandas as pd

import stratcore as sc

table = pd.DataFrame({"x": [1.0], "region": ["n"]})
x, region = table["x"], table["region"]

design = sc.stratify(x, n_strata=4, cv=0.02, costs=np.ones(4), model={"slope": 2})
assert_type(design, sc.Design)
assert_type(sc.stratify(x, by=None, n_strata=range(2, 9), sample_size=np.int64(9)), sc.Design)
designs = sc.stratify(x, by=region, n_strata={"n": 2}, cv=x, targets=[{"cv": 0.1}])
assert_type(designs, sc.DomainDesigns)
assert_type(designs["n"], sc.Design)
assert_type(sc.stratify(x, by=table, cv=table, boundaries=design.boundaries), sc.DomainDesigns)
assert_type(sc.stratify(x, by=["n"], allocation=(0.5, 0, 0.5)), sc.DomainDesigns)
assert_type(sc.stratify_two_way(x, x, boundaries=([1], [2.5])), sc.Design)
assert_type(sc.stratify_two_way(x, x, by=np.ones(1), n_strata=(2, 3)), sc.DomainDesigns)
assert_type(designs.evaluate(x, by=region, model=sc.Model(slope=2), ddof=0), sc.DomainDesigns)
sc.allocate([9], [1], sample_size=3, min_sample=[2], costs=x)

sc.stratify(x, n_stata=4)  # wrong: overload
sc.stratify(x, by=region, sample_sise=4)  # wrong: overload
sc.stratify(x, method="exakt")  # wrong: overload
sc.stratify(x, cv="0.02")  # wrong: cv
sc.stratify_two_way(x, x, method="tree")  # wrong: overload
sc.stratify_distribution("exp", {}, lower=0, upper=1, population_size=9, ddof=0)  # wrong: ddof
sc.compare(x, budgit=4)  # wrong: budgit
sc.allocate([9], [1], allocation="neymann")  # wrong: allocation
sc.Model(slop=2)  # wrong: slop
sc.stratifie(x)  # wrong: stratifie
design.evaluate(x, n_strata=4)  # wrong: n_strata
designs.boundaries  # wrong: boundaries
"""
# With no plugin, as a user has it. What no public signature mentions is skipped, for speed.
SETTINGS = """
[mypy]
strict = True
follow_imports = silent
[mypy-numba.*,scipy.*,matplotlib.*,stratcore._methods.*,stratcore._kernels.*]
follow_imports = skip
"""


def test_mypy_passes_a_users_right_calls_and_finds_each_wrong_one(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "mypy.ini").write_text(SETTINGS)
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--cache-dir", ROOT / ".mypy_cache/user", "program.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    found = dict(re.findall(r"^program\.py:(\d+): error: (.*)", done.stdout, re.MULTILINE))
    lines = enumerate(PROGRAM.splitlines(), 1)
    wrong = {str(at): line.partition("# wrong: ")[2] for at, line in lines if "# wrong" in line}
    assert found.keys() == wrong.keys(), done.stdout + done.stderr
    for at, word in wrong.items():
        assert word in found[at]
