"""YAML 1.2, in which the country code NO is text and a repeated key is an error."""

from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor


class _Constructor(SafeConstructor):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """A key is the text as typed: the domains 01 and 47.10 are not 1 and 47.1."""
        for key, _ in node.value:
            if str(key.tag).endswith((":int", ":float", ":timestamp")):
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def parsed_yaml(content: bytes) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    return yaml.load(content)
