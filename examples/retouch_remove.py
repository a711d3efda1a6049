"""
Removing an object
==================

Remove a rocket from a photograph.
"""

import numpy as np
from skimage.data import rocket

from dppimg import inpaint, io

photograph = rocket()
mask = np.zeros(photograph.shape[:2], bool)
mask[120:405, 300:344] = True  # the rocket
mask[340:405, 283:356] = True  # its scaffold

# Copy only from the sky, or the launch pad would grow into the hole.
sky = np.zeros_like(mask)
sky[:405, 222:282] = sky[:370, 282:425] = True

retouched = inpaint(photograph, mask, source_mask=sky, random_state=0)
io.write_image("retouch_remove.jpg", io.side_by_side([photograph, retouched]))
