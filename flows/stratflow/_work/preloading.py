"""Imported by the process that local workers are forked from."""

import gc
from importlib import import_module

gc.disable()
for _name in ("distributed", "stratflow._work.frame"):
    import_module(_name)
import_module("stratcore._engine").Solver.warm_up(with_kernels=False)
gc.freeze()
gc.enable()
