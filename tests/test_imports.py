"""What import-linter's layers leave open: circles within a layer, those for type checking too."""

from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import stratcore


@pytest.mark.parametrize("package", ["stratcore", "stratflow"])
def test_no_module_imports_itself_by_any_route(package):
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 50


def test_the_library_has_few_packages_and_few_loose_files():
    root = Path(stratcore.__file__).parent
    assert len(list(root.glob("*/__init__.py"))) <= 8
    assert len(list(root.glob("*.py"))) <= 5
