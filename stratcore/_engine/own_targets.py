"""Each domain's own precision, said as the option `targets` would say it."""

import math
from collections.abc import Mapping, Sequence

from stratcore._data.moments import Moments
from stratcore._kernels.tolerances import FEW_BITS
from stratcore._options.definitions import PRECISIONS, CvTarget, Options
from stratcore._options.errors import MOST_NAMED, StratificationError
from stratcore._options.keys import Key, label


def own_targets(
    options: Options,
    names: Mapping[str, int],
    by: Sequence[str],
    keys: Sequence[Key],
    study: Sequence[Moments],
) -> tuple[list[CvTarget], list[str]]:
    """A `cv` or `standard_error` for each domain as `targets`, and any warning."""
    (precision,) = options.given(PRECISIONS)
    first_names = {position: name for name, position in reversed(list(names.items()))}
    tables: list[dict[str, float | None]] = [{} for _ in study]
    without = set()
    for domain, name in enumerate(map(label, keys)):
        asked = getattr(options.of_domain(name), precision)
        each = asked if isinstance(asked, tuple) else (asked,) * len(study)
        if len(each) != len(study):
            raise StratificationError(
                f"{precision} has {len(each)} values and y has {len(study)}. Give one for each."
            )
        for table, value, moments in zip(tables, each, study, strict=True):
            size, mean, squares, _ = (column[domain] for column in moments)
            is_zero = abs(mean) <= FEW_BITS * math.sqrt(squares / size + mean**2)
            table[name] = None if is_zero and precision == "cv" else value
            without |= {name} if table[name] is None else set()
    targets = [
        CvTarget.model_validate(
            {"variable": first_names[at], "by": by, precision: table if by else table[""]}
        )
        for at, table in enumerate(tables)
        if any(table.values())
    ]
    if not targets:
        raise StratificationError(
            "cv cannot be a target, because every domain's mean is zero. Give standard_error or a "
            "sample size instead."
        )
    warning = (
        f"These domains have a mean of zero, so no CV to reach: {sorted(without)[:MOST_NAMED]}."
    )
    return targets, [warning] if without else []
