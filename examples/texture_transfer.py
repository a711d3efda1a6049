"""
Style transfer
==============

The astronaut, drawn with stained tissue at three strengths.
"""

from skimage.data import astronaut, immunohistochemistry

from dppimg import io
from dppimg.texture import transfer_style

style, content = immunohistochemistry()[100:400, 100:400], astronaut()[:300, 100:360]
made = [transfer_style(style, content, strength=s, random_state=0) for s in (0.4, 0.75, 1)]
io.write_image("texture_transfer.jpg", io.side_by_side([style, *made]))
