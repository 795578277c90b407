"""From a frame to its designs and its sample. This module is the pipeline's only door.

The pipeline imports the public names of `stratcore` and the names below, and nothing else. They load
on first use, so that the command line can read the options without waiting for NumPy and numba.
"""

from typing import TYPE_CHECKING

from stratcore._lazy import load_on_first_use

if TYPE_CHECKING:
    from stratcore._allocation.rules import rule_of as rule_of
    from stratcore._data.columns import FrameData as FrameData
    from stratcore._data.domains import rows_of as rows_of
    from stratcore._data.ids import faulty_ids as faulty_ids
    from stratcore._data.ids import id_texts as id_texts
    from stratcore._data.ids import keyed_hash as keyed_hash
    from stratcore._data.ids import require_unique_ids as require_unique_ids
    from stratcore._data.study import Study as Study
    from stratcore._densities.span import Span as Span
    from stratcore._design import printing as printing
    from stratcore._design.assignment import Assignment as Assignment
    from stratcore._design.partitions import Split as Split
    from stratcore._design.partitions import restored as restored
    from stratcore._design.picture import shapes as shapes
    from stratcore._design.picture.axis import digits_for as digits_for
    from stratcore._design.picture.axis import written as written
    from stratcore._design.picture.shapes import Picture as Picture
    from stratcore._design.sampling import Draw as Draw
    from stratcore._engine.assumed import solve_distributions as solve_distributions
    from stratcore._engine.continuity import Earlier as Earlier
    from stratcore._engine.delivery import Delivery as Delivery
    from stratcore._engine.frames import FrameResult as FrameResult
    from stratcore._engine.frames import Solved as Solved
    from stratcore._engine.frames import check_frame as check_frame
    from stratcore._engine.frames import is_joint as is_joint
    from stratcore._engine.frames import prepare_rows as prepare_rows
    from stratcore._engine.frames import solve_batches as solve_batches
    from stratcore._engine.frames import solve_frame as solve_frame
    from stratcore._engine.frames import solve_rows as solve_rows
    from stratcore._engine.passes import Passes as Passes
    from stratcore._engine.results import Extras as Extras
    from stratcore._engine.stored import outline_of as outline_of
    from stratcore._engine.stored import picture_of as picture_of
    from stratcore._engine.stored import picture_of_design as picture_of_design
    from stratcore._engine.stored import tables_of as tables_of
    from stratcore._engine.unit_table import FrameChanged as FrameChanged
    from stratcore._engine.unit_table import UnitColumns as UnitColumns
    from stratcore._engine.unit_table import UnitTable as UnitTable
    from stratcore._kernels.compiling import load_compiler as load_compiler
    from stratcore._kernels.runner import LOCAL as LOCAL
    from stratcore._kernels.runner import Pulse as Pulse
    from stratcore._kernels.runner import Runner as Runner
    from stratcore._options.combinations import DATA_ONLY as DATA_ONLY
    from stratcore._options.combinations import METHOD_OF as METHOD_OF
    from stratcore._options.combinations import Shape as Shape
    from stratcore._options.combinations import check_assumed as check_assumed
    from stratcore._options.definitions import TARGETS as TARGETS
    from stratcore._options.definitions import Distribution as Distribution
    from stratcore._options.definitions import Options as Options
    from stratcore._options.errors import counted as counted
    from stratcore._options.errors import did_you_mean as did_you_mean
    from stratcore._options.keys import for_domain as for_domain
    from stratcore._options.limits import MAX_COLUMNS as MAX_COLUMNS
    from stratcore._options.limits import MAX_DISTINCT as MAX_DISTINCT
    from stratcore._options.limits import MAX_STRATA as MAX_STRATA
    from stratcore._options.validation import Settings as Settings
    from stratcore._options.validation import parsed as parsed
    from stratcore._options.validation import problems as problems
else:
    __getattr__ = load_on_first_use(__name__)
