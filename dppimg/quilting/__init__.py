"""Image quilting: large rigid pieces of an exemplar, laid on a grid and cut where they agree.

`Stock.fit` describes an exemplar and finds its lattice. `Quilter` then makes a `Quilt` for any
window of the plane: `layout.py` chooses a piece for each cell, `alignment.py` moves it to the
pixel, `seams.py` cuts between neighbours, and `levelling.py` evens out their colours.

A window comes out the same whatever other window it is part of. Chance is a hash of the cell, sums
are of whole numbers, and all else is element-wise.
"""

from .quilter import Quilter, Sheet
from .stock import Stock

__all__ = ["Quilter", "Sheet", "Stock"]
