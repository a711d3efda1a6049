"""
Windows and tiles
=================

A saved model gives windows of one endless texture, and tiles that repeat without a seam.
"""

import numpy as np
from skimage.data import immunohistochemistry

from dppimg import TextureSynthesizer, io

exemplar = immunohistochemistry()[40:168, 20:148]
TextureSynthesizer(random_state=0).fit(exemplar).save("tissue.dppimg")
synthesizer = TextureSynthesizer.load("tissue.dppimg")

# Two windows, drawn apart and a billion pixels from the origin, continue each other.
left = synthesizer.synthesize((302, 200), origin=(10**9, -200), random_state=1)
right = synthesizer.synthesize((302, 200), origin=(10**9, 0), random_state=1)

tile = synthesizer.synthesize((151, 201), tileable=True, random_state=2)
picture = io.side_by_side([exemplar, np.hstack([left, right]), np.tile(tile, (2, 2, 1))])
io.write_image("texture_windows.jpg", picture)
