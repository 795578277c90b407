"""The example that `stratflow init` writes, and that the repository keeps in configs/."""

from importlib.resources import files as resources

import numpy as np
import pyarrow as pa

from stratflow._store.folder import parquet_bytes


def files() -> dict[str, bytes]:
    return {
        "stratflow.yaml": resources(__name__).joinpath("stratflow.yaml").read_bytes(),
        "data/simulated_register.parquet": parquet_bytes(register()),
    }


def register(size: int = 5000) -> pa.Table:
    """Simulated businesses. No row describes a real one."""
    # NumPy promises that this older generator's stream never changes.
    random = np.random.RandomState(2026)
    turnover = random.lognormal(7.0, 1.4, size)
    columns = {
        "unit_id": [f"{number:06d}" for number in range(1, size + 1)],
        "region": random.choice(["North", "East", "South", "West"], size, p=[0.1, 0.4, 0.3, 0.2]),
        "turnover": np.ceil(turnover),
        "employees": np.ceil(turnover**0.8 / 40 * random.lognormal(0, 0.6, size)).astype(np.int64),
    }
    # A year earlier: small businesses have moved most, and one in twenty did not exist.
    earlier = np.ceil(turnover * random.lognormal(0, 0.12 + 0.5 / (1 + turnover / 500)))
    columns["turnover_last_year"] = pa.array(earlier, mask=random.random_sample(size) < 0.05)
    columns["industry"] = random.choice(
        ["building", "retail", "transport"], size, p=[0.3, 0.5, 0.2]
    )
    return pa.table(
        columns, metadata={"source": "Simulated by stratflow. No row describes a real business."}
    )
