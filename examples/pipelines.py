"""
DPPs in scikit-learn
====================

A DPP in three scikit-learn roles: kernel features, under-sampling, and a start for k-means.
"""

import matplotlib.pyplot as plt
from imblearn.pipeline import make_pipeline
from sklearn.cluster import KMeans
from sklearn.datasets import make_moons
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from dppimg import DPPResampler, DPPSampler, kmeans_init, plot

X, y = make_moons((450, 50), noise=0.15, random_state=0)

features = make_pipeline(DPPSampler(bandwidth=0.7, random_state=0), LogisticRegression(C=100))
search = GridSearchCV(features, {"dppsampler__size": [5, 30]}, cv=3).fit(X, y)
print(f"{search.best_params_}: accuracy {search.best_score_:.2f}")

resampler = DPPResampler(25, per_class=True, random_state=0)
balanced = make_pipeline(resampler, KNeighborsClassifier(3))
print(
    f"Balanced accuracy {cross_val_score(balanced, X, y, scoring='balanced_accuracy').mean():.2f}"
)

_, axes = plt.subplots(1, 3, figsize=(10, 2.6), layout="constrained")
chosen = {
    "DPPSampler(30)": X[DPPSampler(30, random_state=0).fit(X).indices_],
    "DPPResampler, 25 a class": resampler.fit_resample(X, y)[0],
    "k-means from kmeans_init": KMeans(8, init=kmeans_init, random_state=0).fit(X).cluster_centers_,
}
for ax, (title, points) in zip(axes, chosen.items(), strict=True):
    plot.points(X, ax=ax, color="lightgrey")
    plot.points(points, ax=ax, color="crimson", s=20).set(title=title, xticks=[], yticks=[])
plt.savefig("pipelines.png")
