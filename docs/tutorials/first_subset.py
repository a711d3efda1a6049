"""
Choose subsets in scikit-learn
==============================

You will draw rows that differ from each other, find the rows that are most worth labelling, and
put that choice in a pipeline. Install two more packages first:

.. code-block:: sh

   pip install matplotlib imbalanced-learn

Then paste each block into one Python session, in order. Figures are written to the current folder.

Draw diverse rows
-----------------

These 500 points form a large, a medium and a small group. `DPPSampler` draws twelve of them at
random, but similar rows seldom come together.
"""

import matplotlib.pyplot as plt
import numpy as np
from imblearn.pipeline import make_pipeline
from sklearn.datasets import load_digits, make_blobs
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from dppimg import DPPResampler, DPPSampler, summarize

centers = [(0, 0), (4, 1.5), (4.5, -2)]
X, group = make_blobs([400, 80, 20], centers=centers, cluster_std=0.8, random_state=0)
sampler = DPPSampler(12, random_state=0).fit(X)
rng = np.random.default_rng(0)

choices = {
    "uniform": rng.choice(len(X), 12, replace=False),
    "DPPSampler: diverse": sampler.indices_,
    "summarize: representative": summarize(X, 12, random_state=0)[0],
}
figure, axes = plt.subplots(1, 3, figsize=(9, 3), layout="constrained")
for ax, (title, rows) in zip(axes, choices.items(), strict=True):
    ax.scatter(*X.T, s=6, color="silver")
    ax.scatter(*X[rows].T, color="crimson")
    ax.set(title=title, xticks=[], yticks=[])

figure.savefig("subsets.png")

# %%
# A uniform draw crowds into the large group. The DPP spreads out, and likes the edges. `summarize`
# takes the rows that the others are nearest to.
#
# `sample` gives more draws without another fit. How often is the small group in a draw?

draws = {
    "uniform": [rng.choice(len(X), 12, replace=False) for _ in range(500)],
    "DPP": sampler.sample(500),
}
for name, subsets in draws.items():
    print(f"{name}: {np.mean([2 in group[rows] for rows in subsets]):.0%}")

# %%
# Choose what to label
# --------------------
#
# Suppose that you can afford to label 30 of 1,797 handwritten digits. A classifier needs typical
# examples, so this is a job for `summarize`. It also returns the share of the data that each chosen
# row stands for.

X, y = load_digits(return_X_y=True)
chosen, weights = summarize(X, 30, random_state=0)

figure, axes = plt.subplots(2, 15, figsize=(9, 1.8), layout="constrained")
for ax, row, weight in zip(axes.flat, chosen, weights, strict=True):
    ax.imshow(X[row].reshape(8, 8), cmap="gray_r")
    ax.set(xlabel=f"{weight:.1%}", xticks=[], yticks=[])

figure.savefig("digits.png")

# %%
# Train on those 30 labels, and compare with twenty uniform choices.


def accuracy(rows):
    return SVC(C=10).fit(X[rows], y[rows]).score(X, y)


uniform = np.mean([accuracy(rng.choice(len(X), 30, replace=False)) for _ in range(20)])
print(f"uniform: {uniform:.0%}")
print(f"summarize: {accuracy(chosen):.0%}")

# %%
# Put it in a pipeline
# --------------------
#
# `DPPResampler` makes either choice as a step of an imbalanced-learn pipeline. It drops rows only
# while fitting, so cross-validation still scores every test row.

for representative in (False, True):
    resampler = DPPResampler(50, representative=representative, random_state=0)
    scores = cross_val_score(make_pipeline(resampler, SVC(C=10)), X, y, cv=3)
    print(f"representative={representative}: {scores.mean():.0%}")

# %%
# Next steps
# ----------
#
# :doc:`/choosing` says which tool suits which job, and where a DPP is no better than a simpler
# method. :doc:`/collections` starts from a folder of image files.
