"""The exact method beside `strata.LH`, where R has the package `stratification` installed."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import stratcore as sc
from measuring import best, line, lognormal

CALL = """
x <- scan(commandArgs(TRUE)[1], quiet = TRUE); set.seed(1)
took <- system.time(found <- stratification::strata.LH(x, n = 1000, Ls = 6))
cat(took[["elapsed"]], format(found$RRMSE, digits = 15))
"""


def main():
    probe = ["Rscript", "-e", "library(stratification)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("Skipped strata.LH: R does not have the package stratification.", file=sys.stderr)
        return
    x = lognormal(30_000)
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        np.savetxt(file.name, x)
        said = subprocess.run(["Rscript", "-e", CALL, file.name], capture_output=True, check=True)
    seconds, cv = map(float, said.stdout.split())
    # The peer divides variances by N_h and allows one sampled unit in a stratum.
    design = partial(sc.stratify, x, n_strata=6, sample_size=1000, ddof=0, min_sample=1)
    line("30,000 values, L = 6, n = 1,000", best(design)[0], "`strata.LH`", seconds)
    line("The same, CV", 100 * design().cv, "`strata.LH`", 100 * cv, unit="%")


if __name__ == "__main__":
    main()
