"""
Ways to choose a subset
=======================

L, K, a k-DPP and quality on one cloud of points, beside a summary and a re-ranking.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs

from dppimg import DPPSampler, rerank, summarize

X = make_blobs(
    [400, 80, 20], centers=[(0, 0), (4, 1.5), (4.5, -2)], cluster_std=0.8, random_state=0
)[0]
sampler = DPPSampler(12, bandwidth=2, random_state=0).fit(X)
middle = np.linalg.norm(X, axis=1).argmin()
likeness = sampler.kernel_.likelihood_block([middle], slice(None))[0]
chances = sampler.inclusion_probabilities_
favoured = DPPSampler(12, bandwidth=2, random_state=0).fit(X, quality=np.exp(1.5 * X[:, 1]))
typical, weights = summarize(X, 12, random_state=0)
ranked = rerank(X, X[:, 1], 12, kernel="rbf", bandwidth=2)

#: By title: how dark each point is, the chosen ones, and their sizes.
panels = {
    "L: likeness to one row": (likeness, [middle], 40),
    "K: each row's chance": (np.sqrt(chances), [], 40),
    "A draw of 12": (None, sampler.indices_, 40),
    "With quality, higher up": (X[:, 1], favoured.indices_, 40),
    "summarize, with its weights": (None, typical, 700 * weights),
    "rerank, by height": (X[:, 1], ranked, 40),
}
_, axes = plt.subplots(2, 3, figsize=(9.6, 5), layout="constrained")
for ax, (title, (shades, chosen, sizes)) in zip(axes.flat, panels.items(), strict=True):
    darkness = 0.3 if shades is None else 0.2 + 0.8 * (shades - shades.min()) / np.ptp(shades)
    ax.scatter(*X.T, s=12, color=plt.cm.Blues(darkness))
    ax.scatter(*X[chosen].T, s=sizes, color="crimson", edgecolor="white")
    ax.set(title=title, xticks=[], yticks=[], aspect="equal")
plt.savefig("choosing.png")
