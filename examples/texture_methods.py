"""One photograph, and a new texture by each method: gaussian, transport and refined."""

from skimage.data import gravel

from dppimg import TextureSynthesizer, io
from dppimg.texture import patch_distance, sharpness

exemplar = gravel()[:256, :256]
textures = []
for method in ("gaussian", "transport", "refined"):
    texture = TextureSynthesizer(method, random_state=0).fit(exemplar).synthesize((256, 256))
    distance, sharp = patch_distance(exemplar, texture), sharpness(exemplar, texture)
    print(f"{method}: patch distance {distance:.3f}, sharpness {sharp:.2f}")
    textures.append(texture)
io.write_image("texture_methods.jpg", io.side_by_side([exemplar, *textures]))
