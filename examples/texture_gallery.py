"""
Textures from three exemplars
=============================

Two photographs and a drawn wall, each beside a larger texture made from it.
"""

import numpy as np
from skimage.data import gravel, immunohistochemistry

from dppimg import TextureSynthesizer, io

y, x = np.indices((160, 200))
course, brick = y // 16, (x + 22 * (y // 16 % 2)) // 44
is_joint = (y % 16 < 2) | ((x + 22 * (course % 2)) % 44 < 2)
shades = np.random.default_rng(0).uniform(0.7, 1.2, (10, 6))[course, brick]
clay = (shades * (120 + gravel()[:480:3, :400:2] / 4))[..., None] * [1.1, 0.6, 0.45]
wall = np.where(is_joint[..., None], 205, clay).clip(0, 255).astype(np.uint8)

rows = []
for exemplar in (gravel()[:200, :200], immunohistochemistry()[40:168, 0:200], wall):
    texture = TextureSynthesizer(random_state=0).fit(exemplar).synthesize((len(exemplar), 700))
    rows.append(
        np.pad(io.side_by_side([exemplar, texture]), [(0, 8), (0, 0), (0, 0)], constant_values=255)
    )
io.write_image("texture_gallery.jpg", np.vstack(rows)[:-8])
