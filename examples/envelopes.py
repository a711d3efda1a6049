"""
Testing a fitted model
======================

A global envelope test of two patterns in a window with a hole: one of the model, and one not.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely

from dppimg import plot
from dppimg.continuous import GaussianDPP, Polygon, envelope

window = Polygon(shapely.Point(0, 0).buffer(1, 6) - shapely.Point(0.3, 0.2).buffer(0.3, 3))
model, rng = GaussianDPP(30, 0.1), np.random.default_rng(0)
patterns = {
    "A draw of the model": model.sample(window=window, random_state=rng),
    "Independent points": window.uniform(85, rng),
}
_, axes = plt.subplots(1, 4, figsize=(12, 2.9), width_ratios=[2, 3, 2, 3], layout="constrained")
for (title, points), (left, right) in zip(patterns.items(), axes.reshape(2, 2), strict=True):
    plot.points(points, window=window, ax=left).set(title=title, xticks=[], yticks=[])
    plot.envelope(
        envelope(model, points, window=window, n_simulations=59, random_state=rng), ax=right
    )
plt.savefig("envelopes.png")
