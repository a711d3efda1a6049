import numpy as np
import ot
import pytest
from helpers import LEVEL
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dctn
from scipy.spatial.distance import cdist, pdist
from skimage import data
from skimage.metrics import peak_signal_noise_ratio
from sklearn.base import clone
from sklearn.feature_extraction.image import extract_patches_2d, reconstruct_from_patches_2d

import dppimg
from dppimg import DPPPatchSubsampler
from dppimg.patches import PatchSet, max_error, mean_error, psnr, wasserstein_error
from dppimg.patches.selection import PATCH_KERNELS, select_patches
from dppimg.testing import enumerate_law, law_p_value

PHOTO = data.astronaut()[100:140, 200:250]
KERNELS = ["intensity", "pca", "quality_diversity", "optimized", "uniform"]


def rows_of(image, size):
    patches = extract_patches_2d(image / 255, (size, size))
    return patches.reshape(len(patches), -1)


@pytest.fixture(scope="module")
def fitted():
    return DPPPatchSubsampler(20, patch_size=5, n_candidates=300, random_state=0).fit(PHOTO)


@given(
    st.lists(st.tuples(st.integers(3, 7), st.integers(3, 7)), min_size=1, max_size=3),
    st.integers(1, 3),
)
def test_a_patch_set_is_the_patches_of_its_images(shapes, size):
    images = [np.random.default_rng(i).random((*shape, 2)) for i, shape in enumerate(shapes)]
    expected = np.vstack([rows_of(255 * image, size) for image in images])
    np.testing.assert_allclose(PatchSet(images, size)[:], expected)
    np.testing.assert_allclose(PatchSet(images, size).take(slice(None, None, 2))[:], expected[::2])


def test_weights_reach_the_optimum_that_emd_finds(fitted):
    costs = ot.dist(rows_of(PHOTO, 5), fitted.patches_.reshape(20, -1) / 255)
    optimum = ot.emd2(ot.unif(len(costs)), fitted.weights_, costs)
    assert optimum == pytest.approx(costs.min(axis=1).mean(), rel=1e-6)  # no plan can do better
    assert wasserstein_error(PHOTO, fitted.patches_, fitted.weights_) == pytest.approx(
        optimum, 1e-5
    )
    assert wasserstein_error(PHOTO, fitted.patches_, ot.unif(20)) > 1.05 * optimum


def test_predictions_and_errors_match_brute_force(fitted):
    costs = cdist(rows_of(PHOTO, 5), fitted.patches_.reshape(20, -1) / 255, "sqeuclidean")
    labels, nearest = costs.argmin(axis=1), costs.min(axis=1)
    np.testing.assert_array_equal(fitted.predict(PHOTO), labels.reshape(36, 46))
    np.testing.assert_allclose(fitted.transform([PHOTO, PHOTO[:9]])[0], fitted.weights_)
    assert mean_error(PHOTO, fitted.patches_) == pytest.approx(nearest.mean(), rel=1e-5)
    assert fitted.score(PHOTO / 255) == pytest.approx(-nearest.mean(), rel=1e-5)
    assert max_error(PHOTO, fitted.patches_) == pytest.approx(nearest.max(), rel=1e-5)
    rebuilt = fitted.reconstruct(PHOTO)
    expected = reconstruct_from_patches_2d(fitted.patches_[labels].astype(float), PHOTO.shape)
    assert rebuilt.dtype == np.uint8
    np.testing.assert_allclose(rebuilt, expected, atol=0.501)
    assert psnr(PHOTO, rebuilt) == pytest.approx(peak_signal_noise_ratio(PHOTO, rebuilt))


def test_the_intensity_draw_follows_its_k_dpp():
    patches = PatchSet([np.float32(PHOTO[:3, :4] / 255)], 2)
    distances = pdist(patches[:])
    L = np.exp(-cdist(patches[:], patches[:], "sqeuclidean") / np.median(distances) ** 2)
    law, rng = enumerate_law(np.linalg.solve(L + np.eye(6), L), 2), np.random.default_rng(0)

    def draws(kernel):
        for _ in range(500):
            options = {"kernel": kernel, "backend": "auto", "bandwidth": "median"}
            chosen = select_patches(patches, 2, rng, n_candidates=None, **options).patches
            _, top, left = chosen.locate(slice(None))
            yield 3 * top + left

    assert law_p_value(draws("intensity"), law) > LEVEL
    assert law_p_value(draws("uniform"), law) < LEVEL


def test_kernels_match_their_formulas():
    image = np.float32(PHOTO[:12, :12] / 255)
    patches, rng = PatchSet([image], 3), np.random.default_rng(0)
    rows = patches[:].astype(float)

    def build(name):
        return PATCH_KERNELS.get(name).build(patches, 5, 0.1, rng).kernel

    centered = rows - rows.mean(axis=0)
    components = centered @ np.linalg.svd(centered)[2][:10].T
    expected = np.exp(-cdist(components, components, "sqeuclidean") / 0.01)
    np.testing.assert_allclose(build("pca").likelihood_matrix(), expected, atol=1e-4)

    cosines = dctn(rows.reshape(100, 3, 3, 3), axes=(1, 2), norm="ortho").reshape(100, -1)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    grid = np.pad(rows.reshape(10, 10, -1), [(1, 1), (1, 1), (0, 0)], "edge")
    around = [grid[:-2, 1:-1], grid[2:, 1:-1], grid[1:-1, :-2], grid[1:-1, 2:]]
    quality = np.sqrt(((np.reshape(around, (4, 100, -1)) - rows) ** 2).sum(axis=2).mean(axis=0))
    expected = np.outer(quality, quality) * (cosines @ cosines.T)
    np.testing.assert_allclose(build("quality_diversity").likelihood_matrix(), expected, atol=1e-6)

    vectors = np.linalg.svd(cosines, full_matrices=False)[0]
    neighbours = (cdist(rows, rows) <= np.median(pdist(rows)) / 2).sum(axis=1)
    best = vectors[:, np.argsort(-neighbours @ vectors**2)[:5]]
    np.testing.assert_allclose(build("optimized").correlation_matrix(), best @ best.T, atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("n_candidates", [200, None])
def test_every_kernel_draws_from_several_images(kernel, n_candidates):
    images = [data.astronaut()[:60, 180:240], data.coffee()[100:150, 200:250]]
    subsampler = DPPPatchSubsampler(30, kernel=kernel, n_candidates=n_candidates, random_state=0)
    subsampler.fit(images)
    assert subsampler.is_exact_ == (
        bool(n_candidates) or kernel in ("uniform", "quality_diversity")
    )
    assert set(subsampler.image_indices_) == {0, 1}
    assert len(np.unique(subsampler.patches_, axis=0)) == 30
    places = zip(subsampler.image_indices_, subsampler.positions_, strict=True)
    crops = [images[index][y : y + 7, x : x + 7] for index, (y, x) in places]
    np.testing.assert_array_equal(subsampler.patches_, crops)


@pytest.mark.slow
def test_a_dpp_lowers_the_worst_error():
    def worst(kernel, image):
        fits = (DPPPatchSubsampler(kernel=kernel, random_state=s).fit(image) for s in range(2))
        return np.mean([max_error(image, fit.patches_) for fit in fits])

    images = [data.camera(), data.astronaut(), data.rocket()]
    assert np.mean([worst("intensity", image) / worst("uniform", image) for image in images]) < 0.85


@pytest.mark.parametrize("kernel", ["quality_diversity", "optimized"])
def test_a_low_rank_kernel_says_so(kernel):
    with pytest.raises(ValueError, match=f"'{kernel}' has rank 9 .* at most 9"):
        DPPPatchSubsampler(10, patch_size=3, kernel=kernel).fit(PHOTO[..., 0])


@pytest.mark.parametrize("kernel", KERNELS)
def test_few_distinct_patches_are_all_found(kernel):
    board = np.indices((20, 20)).sum(axis=0) % 2 == 0
    np.testing.assert_allclose(DPPPatchSubsampler(kernel=kernel).fit(board).weights_, [0.5, 0.5])
    dot = np.zeros((200, 200))
    dot[50, 50] = 1  # a pool of candidates would miss it
    subsampler = DPPPatchSubsampler(patch_size=3, kernel=kernel).fit(dot)
    np.testing.assert_array_equal(subsampler.reconstruct(dot), dot)


def test_an_expected_size():
    model = DPPPatchSubsampler(20, fixed_size=False, n_candidates=100)
    sizes = [len(clone(model).set_params(random_state=s).fit(PHOTO).patches_) for s in range(30)]
    assert len(set(sizes)) > 1
    assert abs(np.mean(sizes) - 20) < 4 * np.sqrt(20 / 30)


def test_channels_first_and_stacks(fitted):
    first = clone(fitted).set_params(channel_axis=0).fit(np.moveaxis(PHOTO, -1, 0))
    np.testing.assert_array_equal(np.moveaxis(first.patches_, 1, -1), fitted.patches_)
    assert clone(fitted).fit_transform(data.camera()[:60, :20].reshape(3, 20, 20)).shape == (3, 20)


def test_a_plugin_adds_a_patch_kernel():
    class Linear:
        name = "linear"

        def build(self, patches, size, bandwidth, rng):
            return dppimg.FiniteKernel.from_features(patches[: None if size > 1 else 5])

        @dppimg.hookimpl
        def dppimg_patch_kernels(self):
            return [self]

    dppimg.register_plugin(plugin := Linear())
    try:
        assert dppimg.list_patch_kernels() == [*KERNELS, "linear"]
        assert len(DPPPatchSubsampler(9, kernel="linear").fit(PHOTO).patches_) == 9
        with pytest.raises(dppimg.PluginError, match="'linear' must build"):
            DPPPatchSubsampler(1, kernel="linear").fit(PHOTO)
    finally:
        dppimg.unregister_plugin(plugin)


@pytest.mark.parametrize(
    ("images", "message"),
    [
        (np.ones((4, 30)), "smaller than a 7 x 7 patch"),
        (np.full((9, 9), np.nan), "NaN"),
        ([PHOTO, PHOTO[..., 0]], "differ in channels"),
        (np.ones((40, 40, 7)), "channel_axis=-1"),
        ([], "empty"),
        ("photo.png", "read_image"),
    ],
)
def test_bad_images(images, message):
    with pytest.raises(ValueError, match=message):
        DPPPatchSubsampler().fit(images)


def test_other_channels_than_fitted(fitted):
    with pytest.raises(ValueError, match="1 channel"):
        fitted.predict(PHOTO[..., 0])
