"""Rows of totals: refused where the evidence is strong, with a warning where it is doubtful."""

import sqlite3

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from deltalake import write_deltalake
from pyarrow import feather

from stratflow._errors import DataError
from stratflow._sources import Database
from stratflow._sources.formats import text_chunks
from stratflow._sources.notes import listening

VALUES = [120.5, 33, 4100, 87.25, 950, 12, 640, 75]
UNITS = [f"{100 + at},{'NS'[at // 4]},{x}" for at, x in enumerate(VALUES)]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "json": lambda frame, path: frame.to_json(path, orient="records"),
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=4),
    "feather": lambda frame, path: frame.to_feather(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path),
}


@pytest.fixture
def lines(saved):
    return lambda *rows: saved("\n".join(["id,region,x", *rows]))


def ending_in(key, value):
    return pd.DataFrame({"id": [*map(str, range(100, 108)), key], "x": [*VALUES, value]})


@pytest.mark.parametrize(
    ("rows", "row"),
    [
        ([*UNITS, "Yhteensä,,6017.75"], 10),
        (["合計,合計,6018", *UNITS], 2),
        ([*UNITS, ",X,6017.75", ",,"], 10),
        ([*UNITS[:3], ",Total,6017.75", *UNITS[3:]], 5),
        ([*UNITS, ",Average,752", ",Total,6017.75", ",Max,4100"], 10),
        ([*UNITS, "Sum,,6017.75", "Mean,,752.2", "Count,,8"], 10),
        ([*UNITS, "Mean,N,752.2"], 10),
        ([*UNITS, "Total,N,55"], 10),
        ([*UNITS, "999,Total,6019"], 10),
        (["1,a,10", "2,b,20", ",Yht,30", "3,c,40", "4,d,50", ",Yht,90"], 4),
        (["A,N,5200", "B,N,310", "C,N,4400", "D,N,1250", "E,N,840", "Celkem,N,12000"], 7),
        ([*UNITS[:4], ",N,4340.75", *UNITS[4:], ",S,1677"], 6),
        (["Nord,N,4340.75", *UNITS[:4], "Sud,S,1677", *UNITS[4:]], 2),
        ([UNITS[0], ",N,120.5", *UNITS[4:], ",S,1677"], 8),
    ],
)
def test_strong_evidence_refuses(read, lines, rows, row):
    with pytest.raises(DataError, match=f"row {row} holds totals.*set `totals` to none"):
        read(lines(*rows))


@pytest.mark.parametrize(
    ("rows", "row"),
    [
        ([*UNITS, "Total,,6.02", "In thousands,,"], 10),
        ([*UNITS, "108,S,6018"], 10),
        ([*UNITS, "108,S,6017.75"], 10),
        (["99,N,6018", *UNITS], 2),
        ([*UNITS, "Keskiarvo,S,752.2"], 10),
        (["1,N,100", "2,N,200", ",N,300", *UNITS], 4),
        ([*["a,N,100", "b,S,300"] * 15, "Yht,N,6000"], 32),
        (
            [
                "Ash,Partial,100",
                "Elm,Partial,200",
                "Oak,Total,300",
                "Fir,Partial,50",
                "Yew,Partial,70",
            ],
            4,
        ),
    ],
)
def test_doubtful_evidence_warns_until_the_user_settles_it(read, lines, rows, row):
    with listening() as notes:
        assert len(read(lines(*rows), totals="none")) == len(rows)
        assert not notes
        assert len(read(lines(*rows))) == len(rows)
    assert f"row {row} may hold totals" in notes[0]


@pytest.mark.parametrize(
    "rows",
    [
        ["1,N,100", "2,N,200", "3,,300", *UNITS],
        [f"{at},N,{x}" for at, x in enumerate([1, 2, 3, 6])],
        [f"{at},N,{x}" for at, x in enumerate([1, *2 ** np.arange(20)])],
        [f"{at},{['Partial', 'Total'][at % 2]},{x}" for at, x in enumerate(VALUES)],
        [*UNITS, "108,Total Energies,9000"],
        [*UNITS, ",,45", ",,310", ",,28"],
    ],
)
def test_a_coincidence_passes_in_silence(read, lines, rows):
    with listening() as notes:
        assert len(read(lines(*rows))) == len(rows)
    assert not notes


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format_is_weighed_alike(read, tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    WRITERS[ending](ending_in("Total", 6018), path)
    with pytest.raises(DataError, match=r"row (9|10) holds totals"):
        read(path)
    assert len(read(path, totals="none")) == 9
    assert len(read(path, filter={"id": {"!=": "Total"}})) == 8
    WRITERS[ending](ending_in("108", 6017.75), path)
    with listening() as notes:
        assert len(read(path)) == 9
    assert "may hold totals" in notes[0]


def test_so_are_a_table_and_a_database(read, tmp_path, monkeypatch):
    write_deltalake(tmp_path / "t", ending_in("Total", 6018))
    ending_in("Total", 6018).to_sql("t", sqlite3.connect(tmp_path / "a.db"))
    monkeypatch.setenv("REGISTER", f"sqlite:///{tmp_path}/a.db")
    for source in tmp_path / "t", Database(connection_env="REGISTER", table="t"):
        with pytest.raises(DataError, match="row 9 holds totals"):
            read(source, keys=["id"])
        assert len(read(source, keys=["id"], totals="none")) == 9


def test_a_total_is_found_across_chunks_and_behind_a_filter(read, lines, monkeypatch):
    path = lines(*UNITS * 10, "Alle,,60177.5")
    with pytest.raises(DataError, match="row 82 holds totals"):
        read(path, filter={"x": {">": 100}})
    monkeypatch.setattr(text_chunks, "CHUNK_BYTES", 200)
    with pytest.raises(DataError, match="row 82 holds totals"):
        read(path)


def test_subtotals_are_found_far_into_a_large_file(read, tmp_path):
    x = np.random.default_rng(1).lognormal(5, 1, 100_000).round()
    names = np.char.add("firm ", np.arange(len(x)).astype(str))
    for end in range(10_000, len(x) + 1, 10_000):
        x[end - 1], names[end - 1] = x[end - 10_000 : end - 1].sum(), "Total"
    pd.DataFrame({"name": names, "x": x}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(DataError, match=r"row 10000 holds totals.*likewise 20000, 30000"):
        read(tmp_path / "a.parquet")


def test_a_row_of_column_numbers_is_no_unit(read, lines):
    with pytest.raises(DataError, match="row 2 holds the header's column numbers"):
        read(lines("1,2,3", *UNITS))
    with listening() as notes:
        assert len(read(lines("1,2,3", "2,1,70", "3,2,15", "4,1,9"))) == 4
    assert "may hold the header's column numbers" in notes[0]


def register(random):
    """Values in hundreds, sometimes sorted, with 15 unused columns and 4% of all cells blank."""
    size = int(np.exp(random.uniform(np.log(8), np.log(400))))
    x = 100 * np.ceil(random.lognormal(random.uniform(0, 3), random.uniform(0.5, 2), size))
    x = [x, np.sort(x), np.sort(x)[::-1]][random.integers(3)]
    kinds = [
        lambda: random.choice(["north", "south", "west"], size),
        lambda: random.integers(10**7, 10**8, size),
        lambda: random.integers(0, 20, size),
    ]
    unused = [kinds[kind]() for kind in random.integers(3, size=15)]
    cells = np.column_stack([np.arange(size) + 1001, *unused, x.astype(int)]).astype(str)
    cells[random.random(cells.shape) < 0.04] = ""
    return [",".join(["id", *"abcdefghijklmno", "x"]), *map(",".join, cells)], cells[:, -1]


def test_none_of_a_thousand_honest_registers_is_refused(read, saved):
    warned = 0
    for seed in range(1000):
        rows, x = register(np.random.default_rng(seed))
        with listening() as notes:
            assert len(read(saved("\n".join(rows)))) == len(x)
        warned += bool(notes)
    assert warned <= 10


@pytest.mark.parametrize("label", ["Total", "Yhteensä", ""])
def test_the_same_registers_with_a_total_are(read, saved, label):
    for seed in range(40):
        rows, x = register(np.random.default_rng(seed))
        total = sum(int(value) for value in x if value)
        with pytest.raises(DataError, match=f"row {len(rows) + 1} holds totals"):
            read(saved("\n".join([*rows, f"{label}{',' * 16}{total}"])))


def test_round_subtotals_in_any_language_get_a_warning(read, saved):
    rows = ["name,region,x", "Ash,N,100", "Elm,N,500", "Oak,N,200", "Razem,,800"]
    rows += ["Fir,S,300", "Yew,S,900", "Box,S,100", "Razem,,1300"]
    with listening() as notes:
        read(saved("\n".join(rows)))
    assert "row 5 may hold totals" in notes[0]


def test_bad_text_in_a_column_that_is_not_wanted_does_no_harm(read, tmp_path):
    names = pa.array([b"S\xf8r"] * len(VALUES)).view(pa.string())
    feather.write_feather(pa.table({"name": names, "x": VALUES}), tmp_path / "a.feather")
    assert read(tmp_path / "a.feather")["x"].to_pylist() == VALUES
