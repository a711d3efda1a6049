"""A material: colour, normal and roughness maps, synthesised in register as seven channels."""

import numpy as np
from skimage.data import gravel
from skimage.filters import gaussian

from dppimg import TextureSynthesizer, io

grey = gravel()[:192, :192] / 255
slopes = np.gradient(6 * gaussian(grey, 1.5))
normal = np.dstack([-slopes[1], slopes[0], np.ones_like(grey)])
normal /= np.linalg.norm(normal, axis=2, keepdims=True)
material = np.dstack([grey[..., None] * [1.0, 0.85, 0.65], (normal + 1) / 2, 1 - grey])

synthesizer = TextureSynthesizer(channel_axis=-1, random_state=0).fit(material)
color, normal, roughness = np.split(synthesizer.synthesize((256, 256)), [3, 6], axis=2)
io.write_image(
    "texture_material.jpg", io.side_by_side([material[..., :3], color, normal, roughness])
)
