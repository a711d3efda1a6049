"""
Stippling
=========

Stipple a picture: thin a repulsive pattern by its darkness.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import horse

from dppimg import plot
from dppimg.continuous import BesselDPP, Box, thin

darkness = np.where(horse(), 0.03, 1.0)
window = Box([0, 0], darkness.shape[::-1])
intensity = 1500 / window.volume
model = BesselDPP(intensity, BesselDPP.max_alpha(intensity))

rng = np.random.default_rng(0)
patterns = {
    "Bessel DPP": model.sample(window=window, periodic=True, random_state=rng),
    "independent points": window.uniform(1500, rng),
}
_, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
for ax, (name, points) in zip(axes, patterns.items(), strict=True):
    kept = thin(points, darkness, window=window, random_state=rng)
    plot.points(kept, window=window, ax=ax, s=22).set(title=name, xticks=[], yticks=[])
plt.savefig("stippling.png")
