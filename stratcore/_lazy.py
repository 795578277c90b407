"""Names that a package loads on first use."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def load_on_first_use(package: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, for the names that it imports under `if TYPE_CHECKING`."""

    def load(name: str) -> Any:
        home = _homes(package).get(name)
        if home is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(home)
        value = getattr(module, name) if hasattr(module, name) else import_module(f"{home}.{name}")
        setattr(sys.modules[package], name, value)
        return value

    return load


@cache
def _homes(package: str) -> dict[str, str]:
    with open(str(sys.modules[package].__file__), "rb") as source:
        tree = ast.parse(source.read())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(node.module) for node in imports for alias in node.names}
