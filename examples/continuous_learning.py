"""
Learning from point patterns
============================

Complete a pattern with a hole in it, and learn an intensity that varies.
"""

import matplotlib.pyplot as plt
import numpy as np

from dppimg import plot
from dppimg.continuous import Box, GaussianDPP, NonparametricDPPEstimator, complete_pattern, thin

square, hole = Box([0, 0], [1, 1]), Box([0.25, 0.25], [0.75, 0.75])
rng = np.random.default_rng(0)
_, axes = plt.subplots(1, 3, figsize=(9, 3), layout="constrained")

pattern = GaussianDPP(150, 0.045).sample(random_state=rng)
seen = pattern[~hole.contains(pattern)]
completed = complete_pattern(seen, region=hole, random_state=rng)
plot.points(seen, window=square, ax=axes[0])
plot.points(completed[len(seen) :], ax=axes[0], color="crimson").set_title("completed")

dense = GaussianDPP(50, 0.075).sample(40, random_state=rng)
patterns = [thin(points, lambda x: 0.2 + 0.8 * x[:, 0], random_state=rng) for points in dense]
estimator = NonparametricDPPEstimator(random_state=0).fit(patterns)
plot.points(patterns[0], window=square, ax=axes[1]).set_title("one of 40 patterns")

ticks = np.linspace(0.01, 0.99, 50)
grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
axes[2].plot(ticks, estimator.intensity(grid).reshape(50, 50).mean(axis=0), label="estimate")
axes[2].plot(ticks, 10 + 40 * ticks, "--", label="truth")
axes[2].set(xlabel="x", title="intensity, averaged over y")
axes[2].legend()
plt.savefig("continuous_learning.png")
