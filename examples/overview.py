"""
Three kinds of picture
======================

A synthesis, a removed object and a guided texture, each under what it was made from.
"""

import numpy as np
from skimage import data

from dppimg import TextureSynthesizer, inpaint, io

SIDE = 300


def framed(image):
    """On a white square."""
    image = io.to_rgb(image)
    gaps = [((SIDE - n) // 2, (SIDE - n + 1) // 2) for n in image.shape[:2]]
    return np.pad(image, [*gaps, (0, 0)], constant_values=255)


tissue = data.immunohistochemistry()[40:168, 20:148]
texture = TextureSynthesizer(random_state=0).fit(tissue).synthesize(SIDE)

launch, rocket = data.rocket(), np.zeros((427, 640), bool)
rocket[120:405, 300:344] = rocket[340:405, 283:356] = True
sky = np.zeros_like(rocket)
sky[:405, 222:282] = sky[:370, 282:425] = True
removed = inpaint(launch, rocket, source_mask=sky, random_state=0)
view = np.s_[110:410, 172:472]

grass = data.grass()[:96, :96, None] * [0.6, 0.9, 0.35]
gravel = data.gravel()[:288:3, :288:3, None] * [1.1, 1.0, 0.9]
ground, labels = np.hstack([grass, gravel]).astype(np.uint8), np.indices((96, 192))[1] >= 96
horse = np.pad(~data.horse(), [(36, 36), (0, 0)])[np.ix_(*[np.arange(SIDE) * 4 // 3] * 2)]
guided = TextureSynthesizer(random_state=0).fit(ground, guide=labels).synthesize(SIDE, guide=horse)
inputs = np.vstack(
    [ground, io.to_rgb(np.pad(horse[::2, ::2], [(8, 0), (21, 21)], constant_values=1))]
)

rows = [[framed(tissue), launch[view], framed(inputs)], [texture, removed[view], guided]]
top, bottom = map(io.side_by_side, rows)
io.write_image("overview.jpg", np.vstack([top, np.full_like(top[:8], 255), bottom]))
