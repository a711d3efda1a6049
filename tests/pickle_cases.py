"""Every kind of fitted estimator, with its data and the calls whose results a pickle must keep.

Run as a script, it stores the installed release's pickles in the folder that it is given.
"""

import sys
from pathlib import Path

import joblib
import numpy as np
from dppimg.finite.rows import LazyRows  # the name that every release has
from scipy import sparse
from skimage import data
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import dppimg
from dppimg import continuous


def cases():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 3)), np.arange(40) % 4 == 0
    L = X @ X.T / 8 + np.eye(40) / 8
    image = data.immunohistochemistry()[60:84, 30:54]
    wall = np.where(np.indices((32, 32))[0] % 8 < 2, 40, 160) + data.gravel()[:32, :32] // 4
    rows, columns = np.indices((72, 80))
    is_joint = (rows % 9 < 2) | ((columns + rows // 9 * 10) % 20 < 2)
    bond = np.where(is_joint, 40, 160) + data.gravel()[:72, :80] // 4
    masks = dppimg.DPixP.disk((8, 8), 9).sample(4, random_state=0)
    points = continuous.GaussianDPP(12, 0.12).sample(3, random_state=0)

    many, wide = rng.normal(size=(1300, 12)).round(1), 10.0 ** (np.arange(40) % 9 * 3)
    twins = np.tile(rng.normal(size=(5, 12)), (8, 1))
    corner = continuous.Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
    windows = {
        "polygon": corner,
        "mask": continuous.MaskWindow(np.tri(12, dtype=bool), continuous.Box([0, 0], [1, 1])),
    }
    dense = continuous.GaussianDPP(60, 0.05).sample(random_state=0)
    padded = continuous.MaskWindow(np.pad([[1]], 1), continuous.Box([-1, -1], [2, 2]))
    sloping = continuous.thin(rng.random((200, 2)), lambda x: x[:, 0] ** 2, random_state=0)

    def sampler(*size, **parameters):
        return dppimg.DPPSampler(*size, random_state=0, **parameters)

    def texture(method, **parameters):
        return dppimg.TextureSynthesizer(method, n_patches=8, random_state=0, **parameters)

    backends = ("spectral", "sequential", "thinning", "greedy")
    return {
        **{f"sampler-{name}": (sampler(5, backend=name), X) for name in backends},
        "sampler-unseeded": (dppimg.DPPSampler(5), X),
        "sampler-nystroem": (sampler(4, rank=10), X),
        "sampler-cosine": (sampler(kernel="cosine"), X),
        "sampler-likelihood": (sampler(kernel="likelihood", backend="thinning"), L),
        "sampler-correlation": (sampler(kernel="correlation"), L / 20),
        "sampler-projection": (sampler(kernel="projection"), X),
        "sampler-thinned-fresh": (sampler(8), many),
        "sampler-greedy-fresh": (sampler(5, backend="greedy"), X, None, wide),
        "sampler-expected": (sampler(4.5, fixed_size=False), X),
        "sampler-saturated": (sampler(3, fixed_size=False, kernel="linear"), X, None, wide),
        "sampler-graded": (sampler(6), X, None, wide),
        "sampler-graded-nystroem": (sampler(4, rank=32), X, None, wide**0.2),
        "sampler-nystroem-lazy": (sampler(4, rank=10), X, None, 1 + y),
        "sampler-sparse": (sampler(4), sparse.csr_array(X * (X > 0))),
        "sampler-filled": (sampler(12, on_low_rank="fill"), twins),
        "resampler": (dppimg.DPPResampler(per_class=True, random_state=0), X, y),
        "resampler-representative": (
            dppimg.DPPResampler(6, representative=True, random_state=0),
            X,
        ),
        "embedder": (dppimg.ImageEmbedder(), [image, wall.astype(np.uint8)]),
        "pipeline": (make_pipeline(sampler(6), Ridge()), X, X[:, 0] ** 2),
        "patches": (dppimg.DPPPatchSubsampler(6, patch_size=3, random_state=0), image),
        "pixel": (dppimg.DPixPEstimator(max_iter=20, random_state=0), masks),
        **{
            f"parametric-{model}": (
                continuous.ParametricDPPEstimator(model, random_state=0),
                points,
            )
            for model in ("gaussian", "bessel", "ginibre")
        },
        **{
            f"parametric-{name}": (
                continuous.ParametricDPPEstimator(window=window, random_state=0),
                dense[window.contains(dense)],
            )
            for name, window in windows.items()
        },
        "parametric-smooth": (
            continuous.ParametricDPPEstimator(window=corner, intensity="smooth", random_state=0),
            dense[corner.contains(dense)],
        ),
        "parametric-slope": (
            continuous.ParametricDPPEstimator(window=padded, intensity="smooth", random_state=0),
            sloping,
        ),
        "nonparametric": (continuous.NonparametricDPPEstimator(random_state=0), points),
        "texture-gaussian": (texture("gaussian"), image),
        "texture-transport": (texture("transport", n_scales=2), image),
        "texture-refined": (texture("refined"), image),
        "texture-lattice": (texture("refined"), wall.astype(np.uint8)),
        "texture-quilted": (texture("quilted"), wall.astype(np.uint8)),
        "texture-bond": (texture("auto"), bond.astype(np.uint8)),
        "texture-default": (dppimg.TextureSynthesizer(random_state=0), image / 255),
    }


def results(estimator, X):
    """What the estimator's methods give; the last draws continue its own stream."""
    found = {}
    for name in ("indices_", "sample_indices_", "inclusion_probabilities_", "patches_", "alpha_"):
        if hasattr(estimator, name):
            found[name] = getattr(estimator, name)
    for name in ("transform", "predict", "reconstruct"):
        if hasattr(estimator, name):
            found[name] = getattr(estimator, name)(X)
    if isinstance(estimator, dppimg.DPPSampler):
        found["given"] = estimator.sample(include=[1], exclude=[2], random_state=1)
    if hasattr(estimator, "synthesize"):
        found["seeded"] = estimator.synthesize(24, random_state=1)
        found["next"] = estimator.synthesize(24)
    if hasattr(estimator, "sample"):
        found["seeded"] = estimator.sample(random_state=1)
        if estimator.random_state is not None:
            found["next"] = estimator.sample()
    return found


if __name__ == "__main__":
    for name, (estimator, *arguments) in cases().items():
        path = Path(sys.argv[1]) / f"{name}.joblib"
        sys.modules[LazyRows.__module__]._HOLD_BYTES = 0 if name.endswith("lazy") else 2**27
        estimator.fit(*arguments)
        if not name.endswith("fresh"):
            results(estimator, arguments[0])  # fills its caches, as use would
        joblib.dump((estimator, arguments), path, compress=9)
        np.savez_compressed(path.with_suffix(".npz"), **results(joblib.load(path)[0], arguments[0]))
