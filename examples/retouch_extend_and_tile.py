"""
Extending and tiling
====================

Widen a photograph, and make another one repeat.
"""

import numpy as np
from skimage.data import coffee, immunohistochemistry

from dppimg import io
from dppimg.retouch import extend, make_tileable

narrow = coffee()[::2, 60:540:2]
wide = extend(narrow, ((0, 0), (35, 35)), random_state=0)

tissue = immunohistochemistry()[:200:2, :200:2]
tile = make_tileable(tissue, random_state=0)
pictures = [narrow, wide, np.tile(tissue, (2, 2, 1)), np.tile(tile, (2, 2, 1))]
io.write_image("retouch_extend_and_tile.jpg", io.side_by_side(pictures))
