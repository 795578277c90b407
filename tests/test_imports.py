"""What import-linter's layers leave open: circles within a layer, those for type checking too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import stratcore
from stratcore import _engine


@pytest.mark.parametrize("package", ["stratcore", "stratflow"])
def test_no_module_imports_itself_by_any_route(package):
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 50


def test_the_library_has_few_packages_and_few_loose_files():
    root = Path(stratcore.__file__).parent
    assert len(list(root.glob("*/__init__.py"))) <= 8
    assert len(list(root.glob("*.py"))) <= 5


def test_the_pipeline_takes_at_most_25_names_from_the_engine_and_the_door_has_no_others():
    taken = {
        alias.name
        for path in (Path(__file__).parents[1] / "flows").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module == "stratcore._engine"
        for alias in node.names
    }
    assert taken == set(_engine.__all__)
    assert len(taken) <= 25
