"""
Re-ranking pictures
===================

Pick sharp pictures that do not repeat each other, from a collection full of near-duplicates.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import color, data, transform
from sklearn.datasets import load_sample_images

from dppimg import rerank

rng = np.random.default_rng(0)
photographs = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket()]
photographs += [data.immunohistochemistry(), *load_sample_images().images]
photographs += [color.gray2rgb(data.camera())]


def shot(photograph):
    """One frame of a burst: a little shifted, and more or less out of focus."""
    side = int(0.94 * min(photograph.shape[:2]))
    top, left = (np.array(photograph.shape[:2]) - side) // 2 + rng.integers(-8, 9, 2)
    frame = photograph[top : top + side : 2, left : left + side : 2]
    frame = transform.resize(frame, (96, 96), anti_aliasing=False)
    return ndimage.gaussian_filter(frame, rng.uniform(0, 2.5), axes=(0, 1))


collection = np.array([shot(photograph) for photograph in photographs for _ in range(25)])
sharpness = np.log(np.diff(collection, axis=1).var(axis=(1, 2, 3)))
# Any embedding will do, such as a neural network's. This one is a tiny thumbnail.
thumbnails = collection.reshape(-1, 6, 16, 6, 16, 3).mean(axis=(2, 4)).reshape(len(collection), -1)
embeddings = thumbnails - thumbnails.mean(axis=0)

_, axes = plt.subplots(2, figsize=(8, 2.7), layout="constrained")
for ax, title, diversity in zip(axes, ["The sharpest", "rerank"], [0, 0.7], strict=True):
    chosen = rerank(embeddings, sharpness, 7, diversity=diversity)
    ax.imshow(np.hstack(collection[chosen]))
    ax.set_title(title)
    ax.axis("off")
plt.savefig("diverse_images.jpg")
