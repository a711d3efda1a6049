"""
Make textures and retouch
=========================

You will grow a small photograph into a larger texture, make a tile, remove an object and widen a
picture. The photographs come with scikit-image, which is installed with dppimg.

Paste each block into one Python session, in order. Each writes a picture to the current folder.

Make a texture
--------------

The photograph that a texture is learnt from is called the *exemplar*. It should look the same
everywhere, as this gravel does. `fit` learns from it, and `synthesize` draws as many rows and
columns as you ask for.
"""

import numpy as np
from skimage import data

from dppimg import TextureSynthesizer, io
from dppimg.retouch import extend, inpaint, make_tileable

exemplar = data.gravel()[:256, :256]
synthesizer = TextureSynthesizer(random_state=0).fit(exemplar)
texture = synthesizer.synthesize((400, 560))
io.write_image("texture.png", io.side_by_side([exemplar, texture]))

# %%
# The exemplar is on the left. The texture is made of its pieces, cut where they agree. For a file
# of your own, pass its path: `fit("photo.jpg")`.
#
# Make it repeat
# --------------
#
# With `tileable=True`, opposite edges meet. Here are six copies of one tile.

tile = synthesizer.synthesize((220, 260), tileable=True)
io.write_image("tiles.png", np.tile(tile, (2, 3)))

# %%
# Keep the model
# --------------
#
# A saved model gives the same pixels for the same seed, in later releases too.

synthesizer.save("gravel.dppimg")
loaded = TextureSynthesizer.load("gravel.dppimg")
first = synthesizer.synthesize(100, random_state=7)
second = loaded.synthesize(100, random_state=7)
print("The same pixels:", np.array_equal(first, second))

# %%
# Remove an object
# ----------------
#
# Retouching needs no fit. A *mask* is True on the pixels to replace. Cover the whole object,
# because any part that is left will be continued into the hole.

photo = data.rocket()
mask = np.zeros(photo.shape[:2], bool)
mask[120:405, 300:344] = True  # the rocket
mask[340:405, 283:356] = True  # its scaffold
filled = inpaint(photo, mask, random_state=0)
io.write_image("removed.png", io.side_by_side([photo, filled]))

# %%
# The fill is copied from the surroundings, and here a piece of the launch pad has grown into the
# hole. A `source_mask` says where to copy from. Allow only the sky:

sky = np.zeros_like(mask)
sky[:405, 222:282] = sky[:370, 282:425] = True
cleaner = inpaint(photo, mask, source_mask=sky, random_state=0)
io.write_image("cleaner.png", io.side_by_side([filled[250:, 200:450], cleaner[250:, 200:450]]))

# %%
# Widen a picture
# ---------------
#
# `extend` continues a picture past its edges. The margins are ((top, bottom), (left, right)).

grass = data.grass()[:240, :240]
wide = extend(grass, ((0, 0), (120, 120)), random_state=0)
io.write_image("wide.png", io.side_by_side([grass, wide]))

# %%
# Make a photograph tile
# ----------------------
#
# `make_tileable` redraws only a band along the edges, and keeps the middle. Four plain copies are
# on the left, with their seams, and four copies of the result are on the right.

tissue = data.immunohistochemistry()[:200, :200]
seamless = make_tileable(tissue, random_state=0)
copies = [np.tile(picture, (2, 2, 1)) for picture in (tissue, seamless)]
io.write_image("seamless.png", io.side_by_side(copies))

# %%
# Next steps
# ----------
#
# The same work can be done from :doc:`a shell </command-line>`, or by painting masks in the
# :doc:`web interface </web>`. The guides to :doc:`textures </textures>` and
# :doc:`retouching </retouching>` cover walls and floors, perspective, and what to do when a result
# disappoints.
