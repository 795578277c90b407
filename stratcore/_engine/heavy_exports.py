"""What the door passes on from the layers below, and that loads NumPy or numba."""

from stratcore._data.columns import FrameData as FrameData
from stratcore._data.ids import id_texts as id_texts
from stratcore._design.partitions import Split as Split
from stratcore._design.picture import shapes as shapes
