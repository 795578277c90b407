"""The example that `stratflow init` writes, and that the repository keeps in configs/."""

from importlib.resources import files as resources

import numpy as np
import pyarrow as pa

from stratflow._store.folder import parquet_bytes


def files() -> dict[str, bytes]:
    return {
        "stratflow.yaml": resources(__name__).joinpath("stratflow.yaml").read_bytes(),
        "data/simulated_register.parquet": parquet_bytes(register()),
        "data/simulated_answers.csv": answers().encode(),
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


def answers(size: int = 400) -> str:
    """Simulated investment, as last year's survey of the register measured it."""
    random = np.random.RandomState(2025)
    units = register().to_pandas().dropna()
    x = units["turnover_last_year"].to_numpy()
    chance = np.minimum(size * x**0.7 / np.sum(x**0.7), 1.0)
    investment = 0.08 * x * random.lognormal(0, 0.3, len(x))
    columns = units.assign(x=x, investment=investment.round(1), weight=(1 / chance).round(2))
    drawn = columns[random.random_sample(len(x)) < chance]
    text: str = drawn[["unit_id", "x", "investment", "weight"]].to_csv(
        index=False, lineterminator="\n"
    )
    return text
