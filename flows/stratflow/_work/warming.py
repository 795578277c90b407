"""Loading the kernels on the workers while there is nothing else to do."""

import numpy as np
from distributed import Client

from stratcore._frames import Data, solve_frame
from stratcore._options import Options
from stratcore._runner import LOCAL


def warm_up(client: Client) -> None:
    """One worker goes first, so that on a first run only it compiles and the others load its cache."""
    client.submit(_small_design, pure=False).result()
    client.run(_small_design)


def _small_design() -> None:
    solve_frame(Data({"x": np.arange(200.0) ** 2}), Options(n_strata=3, sample_size=20), LOCAL)
