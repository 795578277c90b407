import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from stratflow._errors import DataError

CLEAN = "id,region,x\n007,Süd,1234.5\n008,Nord,0.1\n009,NA,2500000\n"
WANTED = {
    "x": [1234.5, 0.1, 2500000.0],
    "id": ["007", "008", "009"],
    "region": ["Süd", "Nord", "NA"],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(content, names=("frame.csv",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234").replace("2500000", "2.500.000"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u00a0234").replace("2500000", "2 500 000"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("2500000", '"25,00,000"'),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": "\n" + CLEAN.replace("\n008", "\n\n,,\n   \n008") + ",,\n\n\x1a",
    "title": "Frame of 2026; final\n\n" + CLEAN,
    "title like a column": 'x,,\n"two\nlines",,\n' + CLEAN,
    "names in another case": CLEAN.replace("id,region,x", " ID ,Region,X\u00a0"),
    "sep line": "sep=|\r\n" + CLEAN.replace(",", "|"),
    "sep line and bom": ("sep=;\n" + EUROPEAN).encode("utf-8-sig"),
    "padded": CLEAN.replace(",", ", ").replace("Nord", '"Nord"'),
    "delimiter after each row": CLEAN.replace("\n", ",\n").replace("x,", "x"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(read, saved, content):
    assert read(saved(content), keys=["id", "region"]).to_pydict() == WANTED


PACKERS = {
    "a.csv.gz": gzip.compress,
    "a.tsv.bz2": bz2.compress,
    "a.TXT.xz": lzma.compress,
    "a.csv.zst": lambda content: pa.compress(content, "zstd", asbytes=True),
    "a.zip": zipped,
}


@pytest.mark.parametrize("name", PACKERS)
def test_compressed_files_are_read_whole_or_not_at_all(read, saved, name):
    packed = PACKERS[name](CLEAN.encode())
    assert read(saved(packed, name), keys=["id", "region"]).to_pydict() == WANTED
    with pytest.raises(DataError, match=name):
        read(saved(packed[:-9], name))


def test_an_archive_of_several_files_is_refused(read, saved):
    with pytest.raises(DataError, match="holds 2 files"):
        read(saved(zipped(CLEAN, ["a.csv", "b.csv"]), "a.zip"))


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", "."), (";", ",")])
def test_decimals_become_the_nearest_float(read, saved, delimiter, mark):
    texts = [f"{x:.25f}" for x in np.random.default_rng(0).lognormal(0, 9, 2000)]
    texts += ["9007199254740993.0000000001", "2.2250738585072011e-308", "+1E3", "-inf"]
    rows = "".join(f"a{delimiter}{text.replace('.', mark)}\n" for text in texts)
    assert read(saved(f"id{delimiter}x\n{rows}"))["x"].to_pylist() == list(map(float, texts))


@pytest.mark.parametrize(
    "content", ['id,x\n1,12\n2,"1,234"\n', "id;x\n1;12\n2;1,234\n", "x\n12\n1,234\n"]
)
def test_an_ambiguous_comma_names_the_option_that_settles_it(read, saved, content):
    with pytest.raises(DataError, match=r"row 3: '1,234'.*`decimal`"):
        read(saved(content))
    assert read(saved(content), decimal=",")["x"].to_pylist() == [12, 1.234]
    assert read(saved(content), decimal=".")["x"].to_pylist() == [12, 1234]
    assert read(saved(content), thousands=",")["x"].to_pylist() == [12, 1234]


def test_a_point_is_ambiguous_unless_the_file_tells(read, saved):
    with pytest.raises(DataError, match="`decimal`"):
        read(saved("code;x\n47.11;1.234\n"))
    with pytest.raises(DataError, match="`decimal`"):
        read(saved("sites\tx\n1,2\t1.234\n"))
    assert read(saved("share;x\n0,5;1.234\n"))["x"].to_pylist() == [1234]
    assert read(saved("id,x\n1,1.234\n"))["x"].to_pylist() == [1.234]
    late = "id;x\n" + "1;1.234\n" * 1500 + "2;1.234.567\n"
    assert read(saved(late))["x"].to_pylist()[-2:] == [1234, 1234567]


def test_missing_values_stay_as_rows(read, saved):
    path = saved("id,x\n1,\n2,NA\n3,.\n\n4, n/a\n5,-99.0\n6,..\n7,1\n")
    assert read(path, na_values=[-99, ".."])["x"].to_pylist() == [None] * 6 + [1]
    assert read(saved('x\n1\n\nNA\n""\n2\n'))["x"].to_pylist() == [1, None, None, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Title\n\nid,x\n1,5\n\n \n2,about 6\n3,?\n",
            r"row 7 \(and 1 more\): 'about 6' in column 'x'",
        ),
        ("id;x\n1;1,5\n2;2,5\n3;3.5\n", r"row 4: '3\.5'.*decimal mark ','"),
        ("id;x\n1;12 34\n", "'12 34'"),
        ("Title\nid,xx\n1,5\n2,6\n", "no column 'x'. Did you mean 'xx'"),
        ("X,X \n1,5\n", "'X' and 'X '"),
        ("id,x,z\n1,5,a\n2,6", "row 3: '2,6' has 2 cells"),
        ("id,x\n1,5\n2,1,234\n", "row 3.*has 3 cells"),
        ('x,name\n1,"Acme\n2,b\n3,c\n', "row 2: a quote is never closed"),
        ("id,x\n1,5\n2,6\nTotal,11\n\n", "row 4 holds totals"),
        ("id,x\n1,5\n2,6\n3,7\n,18\n", "row 5 holds totals"),
        ("x,id\n5,a\n6,b\n11,Total\n", "row 4 holds totals"),
        ("", "is empty"),
        ("\ufeff\n \n", "is empty"),
        (CLEAN.encode() + "010,Sü".encode()[:-1], "cut short"),
        (b"\0" * 64, "not text"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN.encode() + b"010,S\xfcd,1\n", "mixes UTF-8"),
    ],
)
def test_bad_files_are_refused_with_the_cause(read, saved, content, message):
    with pytest.raises(DataError, match=message):
        read(saved(content))


@pytest.mark.parametrize("content", ["id,x", "id,x\n", "id,x\n,\n"])
def test_a_header_alone_is_a_table_without_rows(read, saved, content):
    assert read(saved(content), keys=["id"]).to_pydict() == {"x": [], "id": []}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_cells_that_span_lines_lose_no_row_between_blocks(read, saved, end):
    note = '"' + f"1,looks like a row{end}" * 50 + '2,and so does this"'
    path = saved(f"x,note{end}" + "".join(f"{i},{note}{end}" for i in range(2500)))
    assert read(path)["x"].to_pylist() == list(range(2500))


def test_a_total_may_be_filtered_out(read, saved):
    path = saved("id,x\n1,5\n2,6\nTotal,11\n")
    assert read(path, filter={"id": {"!=": "Total"}})["x"].to_pylist() == [5, 6]


def test_windows_1252_is_found_far_into_the_file(read, saved):
    path = saved(("x,k\n" + "1,abcdefghij\n" * 30_000 + "2,Süd\n").encode("cp1252"))
    assert read(path, keys=["k"])["k"][-1].as_py() == "Süd"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Białystok", "cp1250"), ("Süd", "gbk")]
)
def test_another_code_page_must_be_named(read, saved, name, encoding):
    path = saved(f"x,k\n1,{name}\n".encode(encoding))
    with pytest.raises(DataError, match="`encoding`"):
        read(path, keys=["k"])
    assert read(path, keys=["k"], encoding=encoding)["k"].to_pylist() == [name]


def test_options_settle_the_header_and_delimiter(read, saved):
    path = saved("x y\n1 2\nx z\n3 4\n", "frame.dat")
    with pytest.raises(DataError, match="Set `format`"):
        read(path)
    assert read(path, format="csv", delimiter=" ", header_row=3)["x"].to_pylist() == [3]
    with pytest.raises(DataError, match="`header_row`"):
        read(path, format="csv", header_row=9)


def test_a_number_that_is_also_a_key_can_be_cast(read, saved):
    assert read(saved("x\n007\n2.50\n"), keys=["x"])["x"].to_pylist() == ["007", "2.50"]
    assert read(saved("x\n1.000,5\nNA\n"), keys=["x"])["x"].to_pylist() == ["1000.5", None]


def test_ids_written_as_floats_or_formulas_are_the_same_ids(read, saved):
    assert read(saved("k,x\n17.0,1\n,1\n18.0,1\n"), keys=["k"])["k"].to_pylist() == [
        "17",
        None,
        "18",
    ]
    assert read(saved("k,x\n47.0,1\n47.10,1\n"), keys=["k"])["k"].to_pylist() == ["47.0", "47.10"]
    assert read(saved('k,x\n="007",1\n'), keys=["k"])["k"].to_pylist() == ["007"]
