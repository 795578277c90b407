"""What the door passes on from the layers below, and that loads NumPy or numba."""

from stratcore._allocation.rules import rule_of as rule_of
from stratcore._data.columns import FrameData as FrameData
from stratcore._data.domains import rows_of as rows_of
from stratcore._data.ids import faulty_ids as faulty_ids
from stratcore._data.ids import id_texts as id_texts
from stratcore._data.ids import keyed_hash as keyed_hash
from stratcore._data.ids import require_unique_ids as require_unique_ids
from stratcore._data.study import Study as Study
from stratcore._densities.span import Span as Span
from stratcore._design.assignment import Assignment as Assignment
from stratcore._design.partitions import Split as Split
from stratcore._design.partitions import restored as restored
from stratcore._design.picture import shapes as shapes
from stratcore._design.picture.axis import digits_for as digits_for
from stratcore._design.picture.axis import written as written
from stratcore._design.picture.shapes import Picture as Picture
from stratcore._design.sampling import Draw as Draw
from stratcore._kernels.compiling import load_compiler as load_compiler
