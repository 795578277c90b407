"""Draw design.png, the README's picture: `python docs/draw_design.py`."""

from pathlib import Path

import numpy as np

import stratcore as sc

turnover = np.random.default_rng(2026).lognormal(mean=6, sigma=1.5, size=5000)
figure = sc.stratify(turnover, n_strata=5, sample_size=400).plot()
figure.axes[0].set_xlabel("turnover (log scale)")
figure.savefig(Path(__file__).with_name("design.png"), dpi=150)
