"""Half of the kernels' first calls: `python tests/compiling.py 0`, or 1.

Left to themselves, two test processes and four workers would each compile the same kernels at once.
"""

import sys
import warnings

import numpy as np

import stratcore as sc

RANDOM = np.random.default_rng(0)
X, Z = RANDOM.lognormal(3, 1, (2, 3000))
Y = X * RANDOM.lognormal(0, 0.3, 3000)
KINDS = RANDOM.choice(list("abcd"), 3000)
ASKED = {"n_strata": 3, "cv": 0.05}


def one_way():
    sc.compare(X, **ASKED)
    sc.stratify(X, previous=Y, take_none=True, **ASKED)
    sc.stratify(X, by=KINDS, n_strata=3, total_sample_size=90)
    sc.stratify(X, y=[Y, Z], **ASKED)


def others():
    sc.stratify(X, y=Y, model="linear", method="cumrootf", **ASKED)
    sc.stratify(X[:50], allocation=(0.5, 0.2, 0.3), **ASKED)
    sc.stratify({"kind": KINDS, "size": X // 30}, y=Y, method="groups", **ASKED)
    sc.stratify({"x": X, "z": Z, "kind": KINDS}, y=Y, **ASKED)
    sc.stratify_two_way(X, Z, n_strata=(2, 2), cv=0.05)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (one_way, others)[int(sys.argv[1])]()
