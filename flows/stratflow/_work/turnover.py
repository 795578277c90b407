"""How the units of a frame changed between two of its unit tables."""

from collections import Counter
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import Runner
from stratflow._store.folder import Folder
from stratflow._store.reading import unit_files
from stratflow._work.shuffle import by_key

# (domain, what was counted) -> units
Turnover = Counter[tuple[str | None, str]]


def turnover(folder: Folder, before: str, now: str, runner: Runner, buckets: int) -> Turnover:
    """A unit counts in its present domain, or else its last."""
    earlier = [(path, False) for path in unit_files(folder, before)]
    files = earlier + [(path, True) for path in unit_files(folder, now)]
    return sum(by_key(runner, partial(_read, folder), files, ["id"], buckets, _count), Counter())


def _read(folder: Folder, file: tuple[str, bool]) -> pa.Table:
    table = folder.read_table(file[0], ["id", "domain", "stratum", "selected"])
    table = table.filter(pc.field("stratum").is_valid())
    return table.append_column("is_now", pa.repeat(file[1], len(table)))


def _count(table: pa.Table) -> Turnover:
    field = pc.field
    now, before = table.filter(field("is_now")), table.filter(~field("is_now"))
    both = now.join(before, "id", join_type="full outer", right_suffix="_before", use_threads=False)
    stayed = field("stratum").is_valid() & field("stratum_before").is_valid()
    elsewhere = pc.coalesce(field("domain"), "") != pc.coalesce(field("domain_before"), "")
    tests = {
        "units_born": field("stratum_before").is_null(),
        "units_gone": field("stratum").is_null(),
        "units_moved": stayed & ((field("stratum") != field("stratum_before")) | elsewhere),
        "sample_retained": field("selected") & field("selected_before"),
        "drawn_before": field("selected_before"),
    }
    counts: Turnover = Counter()
    for name, test in tests.items():
        domains = both.filter(test)[
            "domain_before" if name in ("units_gone", "drawn_before") else "domain"
        ]
        counts.update(
            {(row["values"], name): row["counts"] for row in pc.value_counts(domains).to_pylist()}
        )
    return counts
