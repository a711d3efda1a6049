"""The lattice of a regular pattern, such as a wall or a floor: finding it, or being told it.

`planes.py` makes the small images in which repeats show, `correlation.py` holds their
autocorrelation, and `search.py` finds the lattice on whose points that peaks.
"""

from .basis import Lattice, LatticeChoice, check_lattice
from .search import choose_lattice, find_lattice, frequencies_of

__all__ = [
    "Lattice",
    "LatticeChoice",
    "check_lattice",
    "choose_lattice",
    "find_lattice",
    "frequencies_of",
]
