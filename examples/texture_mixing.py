"""
Mixing two exemplars
====================

Two exemplars in one fit, with a mask that keeps a blemish out of the result.
"""

import numpy as np
from skimage.data import grass, gravel

from dppimg import TextureSynthesizer, io

stones, blades = gravel()[:160, :160].copy(), grass()[:160, :160]
stones[20:45, 100:150] = 255
usable = stones < 255

synthesizer = TextureSynthesizer(random_state=0).fit([stones, blades], mask=[usable, None])
texture = synthesizer.synthesize((320, 640))
io.write_image("texture_mixing.jpg", io.side_by_side([np.vstack([stones, blades]), texture]))
