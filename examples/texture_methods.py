"""
The four texture methods
========================

One photograph, and a new texture by each method: gaussian, transport, refined and quilted.
"""

from skimage.data import gravel

from dppimg import TextureSynthesizer, io
from dppimg.texture import patch_distance, shape_error

exemplar = gravel()[:200, :200]
textures = []
for method in ("gaussian", "transport", "refined", "quilted"):
    texture = TextureSynthesizer(method, random_state=0).fit(exemplar).synthesize((200, 200))
    distance, error = patch_distance(exemplar, texture), shape_error(exemplar, texture)
    print(f"{method}: patch distance {distance:.3f}, shape error {error:.2f}")
    textures.append(texture)
io.write_image("texture_methods.jpg", io.side_by_side([exemplar, *textures]))
