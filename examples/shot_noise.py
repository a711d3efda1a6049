"""
Shot noise
==========

The same 120 spots, scattered independently and by the process that makes them overlap least.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.draw import ellipse

from dppimg import DPixP, plot
from dppimg.pixel import ShotNoise

spot = np.zeros((25, 25, 3))
spot[ellipse(12, 12, 4, 12, rotation=0.6)] = 0.55, 0.4, 0.15
repulsive = DPixP.most_repulsive(spot, 120, shape=(192, 192))

_, axes = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
plot.spectrum(repulsive, radius=16, ax=axes[0]).set_title("spectrum")
plot.pair_correlation(repulsive, 30, ax=axes[1]).set_title("pair correlation")
processes = {"DPixP": repulsive, "Bernoulli": DPixP.bernoulli((192, 192), 120)}
for ax, (name, process) in zip(axes[2:], processes.items(), strict=True):
    noise = ShotNoise(process, spot)
    plot.synthesis(noise.sample(random_state=0).clip(0, 1), ax=ax)
    ax.set_title(f"{name}: variance {noise.variance()[0]:.3f}")
plt.savefig("shot_noise.png")
