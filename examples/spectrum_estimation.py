"""
Estimating a spectrum
=====================

Recover an L-shaped spectrum from 60 samples, by least squares and by maximum likelihood.
"""

import matplotlib.pyplot as plt
import numpy as np

from dppimg import DPixP, DPixPEstimator, plot

support = np.zeros((32, 32))
support[:10, :4] = support[:4, :10] = 1
process = DPixP(support).canonical()
masks = process.sample(60, random_state=0)

_, axes = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
plot.points(masks[0], ax=axes[0]).set_title("one sample")
plot.spectrum(process, ax=axes[1]).set_title("truth")
for ax, method in zip(axes[2:], ("combination", "likelihood"), strict=True):
    estimator = DPixPEstimator(method, random_state=0).fit(masks)
    plot.spectrum(estimator.process_, ax=ax).set_title(method)
plt.savefig("spectrum_estimation.png")
