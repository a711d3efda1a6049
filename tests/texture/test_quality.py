import numpy as np
import pytest
from scipy.signal import correlate
from skimage import data

from dppimg import TextureSynthesizer
from dppimg._core.threads import Workers
from dppimg.patches import PatchSet
from dppimg.patches.nearest import nearest_atoms
from dppimg.texture import nearest_patch_error, patch_distance, sharpness
from dppimg.texture.methods import maps, potentials
from dppimg.texture.methods.canvas import Canvas, Window
from dppimg.texture.methods.potentials import fit_potential, misplaced_mass


def test_measures_on_known_cases():
    image = data.gravel()[:96, :96] / 255
    assert nearest_patch_error(image, image[8:, 16:]) == 0
    assert sharpness(image, image / 2) == pytest.approx(0.5)
    # Adding c moves each patch by 7 c along one of 49 axes: by c, in RMS, along a random one.
    assert patch_distance(image, image + 2 * image.std()) == pytest.approx(2, rel=0.1)
    assert patch_distance(image, image) < 0.05
    assert nearest_patch_error(np.zeros((40, 40)), np.full((40, 40), 0.25)) == pytest.approx(0.25)


def test_refined_is_sharp_and_close_to_the_exemplar(fitted):
    exemplar, synthesizer = fitted("refined", "gravel")
    texture = synthesizer.synthesize(512, random_state=0)
    soft = fitted("transport", "gravel")[1].synthesize(512, random_state=0)
    assert sharpness(exemplar, soft) < 0.92 < sharpness(exemplar, texture) < 1.08
    assert patch_distance(exemplar, texture) < 0.1
    assert nearest_patch_error(exemplar, texture) < 0.8 * nearest_patch_error(exemplar, soft)


def test_refined_synthesises_and_seeds_differ(fitted):
    exemplar, synthesizer = fitted("refined", "gravel")

    def largest_piece(image):
        """The area whose copy would give the highest peak of the cross-correlation."""
        ours, theirs = (np.diff(each.astype(float)) for each in (image, exemplar))
        return correlate(ours, theirs).max() / (ours**2).sum()

    first, second = (synthesizer.synthesize(512, random_state=seed) for seed in range(2))
    assert largest_piece(first) < 0.05 < largest_piece(np.tile(exemplar, (2, 2)))
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.1


@pytest.mark.parametrize("method", ["quilted", "refined"])
@pytest.mark.slow
def test_a_lattice_stays_in_line_over_the_whole_plane(method):
    y, x = np.indices((150, 150))
    wall = (y % 15 < 2) | ((x + 15 * (y // 15)) % 30 < 2)
    wall = wall + np.random.default_rng(0).normal(0, 0.05, wall.shape)
    synthesizer = TextureSynthesizer(method, random_state=0).fit(wall)
    for options in ({"origin": (10**12, 0)}, {"tileable": True}):
        rows = synthesizer.synthesize((155, 900), **options).mean(axis=1)
        assert (rows > 0.5).sum() >= 15  # joints that run from one side to the other


@pytest.mark.parametrize("method", ["refined", "transport"])
def test_scales_expose_atoms_weights_and_misplaced_mass(fitted, method):
    exemplar, synthesizer = fitted(method, "gravel")
    assert len(synthesizer.atoms_) == len(synthesizer.weights_) == synthesizer.n_scales_ == 4
    assert 0 < max(synthesizer.misplaced_mass_) <= 0.05
    atoms = synthesizer.atoms_[0]
    patches = PatchSet([np.float32(exemplar[..., None])], atoms.shape[1])
    labels, errors = nearest_atoms(patches, np.float32(atoms.reshape(len(atoms), -1)))
    assert len(set(labels[errors == 0])) == len(atoms)  # each is a patch of the exemplar
    if method == "transport":
        assert misplaced_mass(labels, synthesizer.weights_[0]) < 1e-3


def test_a_map_moves_the_right_mass_in_an_actual_synthesis(fitted, monkeypatch):
    synthesizer, seen, assign = fitted("transport", "gravel")[1], {}, maps.assign_patches

    def record(planes, size, scores):
        labels = assign(planes, size, scores)
        seen.setdefault(id(scores), []).append(labels.ravel())
        return labels

    monkeypatch.setattr(maps, "assign_patches", record)
    synthesizer.synthesize(2048, random_state=0)
    for labels, weights in zip(seen.values(), synthesizer.weights_[::-1], strict=True):
        assert misplaced_mass(np.concatenate(labels), weights) <= 0.05


def test_a_potential_is_needed_and_found():
    rng = np.random.default_rng(0)
    atoms, source, fresh = (
        np.float32(rng.normal(0, 99, (n, 5)).round()) for n in (20, 20000, 20000)
    )
    weights = rng.dirichlet(np.full(20, 3))
    solved, nearest = (
        misplaced_mass(maps.assign(fresh, maps.score_matrix(atoms, potential)), weights)
        for potential in (fit_potential(atoms, weights, source, rng), np.zeros(20))
    )
    assert solved < 0.03
    assert nearest > 2 * 0.05  # twice what a map may misplace


@pytest.mark.parametrize("n_atoms", [1, 3, 128, 300])
def test_the_few_best_atoms_are_those_of_a_sort(n_atoms):
    rng = np.random.default_rng(0)
    atoms, rows = (np.float32(rng.integers(-900, 900, (n, 5))) for n in (n_atoms, 3000))
    scores = maps.score_matrix(atoms, rng.uniform(-(2**23), 2**23, n_atoms))
    every = rows @ scores[:-1] + scores[-1]
    every -= every.min(axis=1, keepdims=True)
    costs, labels = potentials._best_few(rows, scores, Workers())
    tolerance = 0 if n_atoms <= 128 else 16  # more atoms take two bits from the scores
    np.testing.assert_allclose(costs.T, np.sort(every)[:, :4], atol=tolerance)
    np.testing.assert_allclose(costs.T, np.take_along_axis(every, labels.T, 1), atol=tolerance)


@pytest.mark.slow
def test_the_thesis_options(fitted):
    exemplar, default = fitted("transport", "gravel")
    plain = TextureSynthesizer("transport", kernel="uniform", weighting="equal", random_state=0)
    np.testing.assert_allclose(plain.fit(exemplar).weights_[0], 0.01)
    mixture = TextureSynthesizer("transport", source="mixture", random_state=0).fit(exemplar)
    assert max(mixture.misplaced_mass_) <= 0.05
    assert patch_distance(exemplar, mixture.synthesize(256)) < 0.2
    assert not np.array_equal(*(s.synthesize(32, random_state=0) for s in (mixture, default)))


def test_gaussian_has_the_exemplars_colour_statistics(fitted):
    exemplar, synthesizer = fitted("gaussian")
    texture = synthesizer.synthesize(1024, random_state=0).reshape(-1, 3)
    np.testing.assert_allclose(texture.mean(axis=0), exemplar.mean(axis=(0, 1)), atol=2)
    np.testing.assert_allclose(np.cov(texture.T), np.cov(exemplar.reshape(-1, 3).T), rtol=0.1)


def test_gaussian_has_no_cross_in_its_spectrum():
    def cross(image):
        taper = np.outer(*(np.hanning(len(image)),) * 2)
        power = np.abs(np.fft.fft2((image - image.mean()) * taper)) ** 2
        return power[0, 64:200].mean() / power[20:60, 64:200].mean()

    noise = np.random.default_rng(0).normal(size=(2, 640, 640))
    ramp = np.linspace(0, 20, 64) + noise[0, :64, :64]
    plain = correlate(noise[1], ramp - ramp.mean(), "valid")[:512, :512]
    ours = TextureSynthesizer("gaussian").fit(ramp).synthesize(512, random_state=0)
    assert cross(ours) < 2 < 10 < cross(plain)


def test_noise_is_white_and_gaussian():
    noise = Canvas(5).noise(Window(-200, 2**50, 400, 400), 0, None) / 64
    assert noise.std() == pytest.approx(1, abs=0.01)
    assert (noise**4).mean() == pytest.approx(3, abs=0.1)
    correlations = np.fft.ifft2(np.abs(np.fft.fft2(noise)) ** 2).real / noise.size
    assert np.abs(correlations.ravel()[1:]).max() < 6 / 400
