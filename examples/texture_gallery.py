"""Two photographs, each beside a larger texture made from it."""

import numpy as np
from skimage.data import gravel, immunohistochemistry

from dppimg import TextureSynthesizer, io

rows = []
for exemplar in (gravel()[:200, :200], immunohistochemistry()[40:168, 0:200]):
    texture = TextureSynthesizer(random_state=0).fit(exemplar).synthesize((len(exemplar), 700))
    rows.append(
        np.pad(io.side_by_side([exemplar, texture]), [(0, 8), (0, 0), (0, 0)], constant_values=255)
    )
io.write_image("texture_gallery.jpg", np.vstack(rows)[:-8])
