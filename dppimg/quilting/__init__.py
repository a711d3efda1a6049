"""Image quilting: large rigid pieces of an exemplar, laid on a grid and cut where they agree.

`exemplar/` prepares an exemplar, and `lattice/` finds its pattern. `Quilter` then makes a `Quilt`
for any window of the plane: `layout/` chooses a piece for each cell, and `seams/` aligns the
pieces, cuts between them and evens out their colours. `holes.py` does the same within a picture.

A window comes out the same whatever other window it is part of. Chance is a hash of the cell, sums
are of whole numbers, and all else is element-wise.
"""

from .._aliases import old_names
from .exemplar.prepared import PreparedExemplar
from .quilter import Quilter, QuiltWindow

__getattr__ = old_names(__name__)
__all__ = ["PreparedExemplar", "QuiltWindow", "Quilter"]
