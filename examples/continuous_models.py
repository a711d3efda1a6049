"""
Continuous models
=================

Three stationary models at their most repulsive, and their pair correlations.
"""

import matplotlib.pyplot as plt
import numpy as np

from dppimg import plot
from dppimg.continuous import Ball, BesselDPP, GaussianDPP, GinibreDPP

disc, r = Ball([0, 0], 0.6), np.linspace(0, 0.15, 60)
models = {
    "Gaussian": GaussianDPP(100, GaussianDPP.max_alpha(100)),
    "Bessel": BesselDPP(100, BesselDPP.max_alpha(100)),
    "Ginibre": GinibreDPP(100, GinibreDPP.max_beta(100)),
}
_, axes = plt.subplots(1, 4, figsize=(10, 2.7), layout="constrained")
for index, (name, model) in enumerate(models.items()):
    patterns = model.sample(20, window=disc, random_state=0)
    plot.points(patterns[0], window=disc, ax=axes[index], color=f"C{index}").set_title(name)
    plot.pair_correlation(model, r, ax=axes[3], color=f"C{index}")
    plot.pair_correlation(patterns, r, window=disc, ax=axes[3], color=f"C{index}", linestyle=":")
axes[3].set_title("theory and 20 draws")
plt.savefig("continuous_models.png")
