"""From a change on the explorer's page to its new histogram, strata and comparison, in Chromium."""

import shutil
import subprocess
import sys
import tempfile
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from measuring import line, lognormal, timed

CASES = {
    "100,000 rows": [],
    "With a previous period": ["--previous", "before"],
    "The same in ten domains": ["--previous", "before", "--by", "domain"],
}


def answer_time(page):
    """The median of seven. It includes the quarter second for which the box waits for more typing."""
    counts = cycle([6, 5])

    def change():
        count = next(counts)
        page.fill("#n_strata", str(count))
        page.wait_for_function(
            f"document.querySelectorAll('.handle').length == {count - 1} && "
            f"document.querySelector('#tables tbody').rows.length == {count}",
            polling=10,
        )

    page.wait_for_selector("#tables table")
    return np.median([timed(change)[0] for _ in range(7)])


def main():
    random, x = np.random.default_rng(0), lognormal(100_000)
    columns = {
        "before": x * random.lognormal(0, 0.3, len(x)),
        "domain": random.integers(10, size=len(x)),
    }
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        pd.DataFrame({"x": x} | columns).to_parquet(file := Path(folder) / "f.parquet")
        quiet = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page()
        page.set_default_timeout(120_000)
        for name, flags in CASES.items():
            command = [sys.executable, "-m", "stratflow", "explore", file, *flags]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
                try:
                    page.goto(server.stdout.readline())
                    line(name, answer_time(page), "limit", 1, most=1)
                finally:
                    server.terminate()


if __name__ == "__main__":
    main()
