import pickle

import pyarrow as pa
import pytest

from servers.s3 import s3
from stratflow._sources import CatalogTable, Columns, Database, ReadOptions, open_source


@pytest.fixture
def read():
    """Reads a whole source as the pipeline does: each part after a trip through pickle."""

    def read(source, numbers=("x",), keys=(), flags=(), **options):
        columns = Columns(tuple(numbers), tuple(keys), tuple(flags))
        named = source if isinstance(source, Database | CatalogTable) else str(source)
        opened = pickle.loads(pickle.dumps(open_source(named, ReadOptions(**options), columns)))
        opened.check()
        return pa.concat_tables(pickle.loads(pickle.dumps(p)).read() for p in opened.parts())

    return read


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="frame.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture(scope="module")
def store():
    with s3() as server:
        yield server
