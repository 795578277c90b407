import ast
import doctest
import importlib
import inspect
import pkgutil
import subprocess
import sys

import pytest

import stratcore as sc
from stratcore._options.definitions import Options


def test_a_first_design_loads_no_pipeline_or_plotting_package():
    script = (
        "import sys, stratcore\n"
        "assert 'numpy' not in sys.modules\n"
        "stratcore.stratify(range(99), n_strata=3, sample_size=9)\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "numba" in loaded
    assert not loaded & {"prefect", "dask", "distributed", "stratflow", "matplotlib"}


def test_the_examples_in_docstrings_run():
    names = [module.name for module in pkgutil.walk_packages(sc.__path__, "stratcore.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) >= 3


@pytest.mark.parametrize("name", sc.__all__)
def test_every_public_name_has_a_docstring_in_its_source(name):
    """`__doc__` would not do: a decorator or a dataclass fills it in."""
    (definition,) = ast.parse(inspect.getsource(getattr(sc, name))).body
    assert ast.get_docstring(definition)


def test_the_signature_shows_every_option_as_keyword_only():
    parameters = inspect.signature(sc.stratify).parameters
    assert {parameters[name].kind for name in Options.model_fields} == {
        inspect.Parameter.KEYWORD_ONLY
    }
