import ast
import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
import textwrap

import pytest

import stratcore as sc
from stratcore._options.definitions import Options

PUBLIC = {name: getattr(sc, name) for name in sc.__all__} | {
    f"{kind.__name__}.{name}": method
    for kind in (sc.Design, sc.DomainDesigns)
    for name, method in vars(kind).items()
    if inspect.isfunction(method) and not name.startswith("_")
}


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


@pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
def test_the_examples_in_docstrings_run():
    names = [module.name for module in pkgutil.walk_packages(sc.__path__, "stratcore.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) >= len(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_docstring_has_its_arguments_result_errors_and_an_example(name):
    """As an editor reads it, from the source."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(PUBLIC[name]))).body
    text = ast.get_docstring(definition)
    assert re.search(r"^Examples:\n +>>>", text, re.MULTILINE)
    if isinstance(definition, ast.FunctionDef):
        given = [own.arg for own in (*definition.args.args, *definition.args.kwonlyargs)]
        arguments = [own for own in given if own != "self"]
        described = re.findall(r"^    (\w+): ", text.partition("\nReturns:")[0], re.MULTILINE)
        assert described == arguments
        assert "\nReturns:\n" in text
        assert "\nRaises:\n" in text or not arguments
        assert "\nReferences:\n" in text or "." in name


def test_help_describes_every_option():
    for name, field in Options.model_fields.items():
        assert f"{name}: {field.description}" in sc.stratify.__doc__


def test_the_signature_shows_every_option_as_keyword_only():
    parameters = inspect.signature(sc.stratify).parameters
    assert {parameters[name].kind for name in Options.model_fields} == {
        inspect.Parameter.KEYWORD_ONLY
    }
