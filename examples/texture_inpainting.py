"""
Filling a hole with a texture
=============================

Fill a hole with texture learnt from the rest of the same photograph.
"""

import numpy as np
from skimage.data import gravel
from skimage.draw import disk

from dppimg import TextureSynthesizer, io

image = gravel()[:320, :320]
hole = np.zeros(image.shape, bool)
hole[disk((170, 150), 50)] = True
damaged = np.where(hole, np.uint8(255), image)

filled = TextureSynthesizer(random_state=0).fit(damaged, mask=~hole).inpaint(damaged, hole)
io.write_image("texture_inpainting.jpg", io.side_by_side([damaged, filled]))
