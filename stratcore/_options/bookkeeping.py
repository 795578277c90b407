"""The columns that come with a drawn sample, and so are none of its answers."""

# Those of `select` and of the unit table, and what pandas calls an index that it wrote to a file.
_NAMES = frozenset(
    {"run_id", "frame", "domain", "id", "stratum", "inclusion_probability", "selected", "prn"}
    | {"auxiliary", "", "unnamed: 0", "__index_level_0__"}
)


def is_bookkeeping(name: str) -> bool:
    return name.casefold() in _NAMES or name.casefold().endswith("_id")
