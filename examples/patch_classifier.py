"""
Classifying by patches
======================

Tell crops of brick, grass and gravel apart by their histograms of DPP patches.
"""

import numpy as np
from skimage import data
from skimage.util import view_as_blocks
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from dppimg import DPPPatchSubsampler

photographs = [data.brick(), data.grass(), data.gravel()]
crops = np.concatenate([view_as_blocks(p, (64, 64)).reshape(-1, 64, 64) for p in photographs])
labels = np.repeat(["brick", "grass", "gravel"], 64)

pipeline = make_pipeline(
    DPPPatchSubsampler(100, patch_size=5, random_state=0),
    FunctionTransformer(np.sqrt),
    StandardScaler(),
    LogisticRegression(),
)
accuracy = cross_val_score(pipeline, crops, labels, cv=3).mean()
print(f"Cross-validated accuracy: {accuracy:.3f}")
