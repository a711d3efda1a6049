"""
A whole material
================

A material: colour, normal and roughness maps, synthesised in register.
"""

import numpy as np
from skimage.data import gravel
from skimage.filters import gaussian

from dppimg import io
from dppimg.texture import synthesize_material

grey = gravel()[:192, :192] / 255
slopes = np.gradient(6 * gaussian(grey, 1.5))
normal = np.dstack([-slopes[1], slopes[0], np.ones_like(grey)])
normal /= np.linalg.norm(normal, axis=2, keepdims=True)
maps = {"color": grey[..., None] * [1.0, 0.85, 0.65], "normal": (normal + 1) / 2, "rough": 1 - grey}

made = synthesize_material(maps, (256, 256), random_state=0)
io.write_image("texture_material.jpg", io.side_by_side([maps["color"], *made.values()]))
