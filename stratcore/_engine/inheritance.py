"""The random numbers that a stored unit table passes on to a later period, or to another frame."""

import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._data.ids import Texts, permanent_numbers
from stratcore._design.passing_on import Turn
from stratcore._design.sampling import Draw
from stratcore._options.arrays import Floats


class Inheritance(NamedTuple):
    """`passed` has the numbers by id, measured from the start of the sample that passed them on."""

    passed: "pd.Series[float]"
    salt: int

    @classmethod
    def of(
        cls,
        units: pd.DataFrame,
        options: Mapping[str, Any],
        heir: str,
        stay: int = 1,
        waves: int = 1,
    ) -> "Inheritance":
        """From a unit table and its frame's stored options. `heir` names the draw that takes them."""
        select, ids = options["select"], units["id"].to_numpy(dtype=object)
        start, wave, rotate = select["start"], select.get("wave", 0), select.get("rotate")
        prn = Draw(rotate=rotate, wave=wave if rotate else 0).rotated(units["prn"].to_numpy())
        turn = Turn(stay, wave, waves)
        if options["method"] == "pps":
            passed = turn.by_probability(units["inclusion_probability"].to_numpy(), prn)
        else:
            strata = units.groupby(["domain", "stratum"], dropna=False).ngroup()
            group = np.asarray(strata, dtype=np.int64)
            taken = np.bincount(group, units["selected"].to_numpy(dtype=float)).astype(np.int64)
            passed = turn.in_queues(group, taken, prn, ids, start)
        by_id = pd.Series((passed - start) % 1.0, index=pd.Index(ids, dtype=object))
        return cls(by_id, zlib.crc32(heir.encode()))

    def numbers(self, ids: Texts, own: Floats, start: float) -> Floats:
        """A newcomer's `own` is hashed anew: if it was in an earlier frame, another unit has it now."""
        at = self.passed.index.get_indexer(pd.Index(ids, dtype=object))
        bits: Any = own.view(np.uint64) ^ np.uint64(self.salt)
        fresh = permanent_numbers(bits, 0)
        return np.where(at < 0, fresh, (self.passed.to_numpy()[at] + start) % 1.0)
