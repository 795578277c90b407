"""Which estimator and which auxiliary column each study variable has."""

from collections.abc import Mapping, Sequence
from typing import Any

from stratcore._data import columns
from stratcore._data.matching import matched
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError, did_you_mean
from stratcore._options.keys import EVERY_OTHER


def estimators_of(
    options: Options, variables: Sequence[str], aliases: Mapping[str, str]
) -> dict[str, str]:
    """Those that are not expansion, by study variable. `aliases` are further names of variables."""
    asked = options.estimator
    table = {EVERY_OTHER: asked} if isinstance(asked, str) else dict(asked)
    default = table.pop(EVERY_OTHER, "expansion")
    table = {name if name in variables else aliases.get(name, name): e for name, e in table.items()}
    for name in table.keys() - set(variables):
        raise StratificationError(
            f"estimator names {name!r}, which is not a study variable. "
            + did_you_mean(name, variables)
        )
    each = {name: table.get(name, default) for name in variables}
    return {name: estimator for name, estimator in each.items() if estimator != "expansion"}


def auxiliaries_of(given: Any, variables: Sequence[str]) -> dict[str, Any]:
    """One column serves every study variable. A table may name some of them, and "*" the others."""
    each = columns.by_name(given, "auxiliary")
    if columns.is_table(given) and each.keys() <= {*variables, EVERY_OTHER}:
        default = each.pop(EVERY_OTHER, None)
        return each if default is None else dict.fromkeys(variables, default) | each
    if len(each) == 1:
        (name,) = each
        if isinstance(given, Mapping) and len(variables) > 1:
            raise StratificationError(
                f"auxiliary names {name!r}, which is not a study variable. "
                f"{did_you_mean(name, variables)} To serve them all, give the column itself."
            )
        return dict.fromkeys(variables, *each.values())
    return matched(given, "auxiliary", variables, "study variable")
