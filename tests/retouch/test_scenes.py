"""Fills follow the scene, and large ones keep their grain and their guarantees."""

import warnings

import numpy as np
import patterns
import pytest
from holes import grain
from scipy import ndimage
from skimage import data

from dppimg._core.progress import Cancelled, Watch, watching
from dppimg.retouch import extend, inpaint, make_tileable
from dppimg.retouch.patchmatch import shifts
from dppimg.retouch.planning import large_holes

Y, X = np.indices((200, 300))
NOISE = np.random.default_rng(0).normal(size=Y.shape)
#: A hazy sky over a sea of the same tone, which only its ripples tell from it.
SEA = np.where(Y < 90, 128 + 0.6 * NOISE, 128 + 60 * ndimage.gaussian_filter(NOISE, (0.7, 2.5)))
GRAVEL = data.gravel()[:256, :256]
DISC = np.hypot(*(np.indices(GRAVEL.shape) - 128)) < 45


@pytest.fixture
def reduces(monkeypatch):
    """Makes holes of a radius over 30 count as large ones, and gives the zooms that were used."""
    zooms, enlarger = [], large_holes.Enlarger
    monkeypatch.setattr(large_holes, "LARGEST_RADIUS", 30)
    monkeypatch.setattr(large_holes, "_REDUCED_RADIUS", 16)
    monkeypatch.setattr(
        large_holes, "Enlarger", lambda **k: zooms.append(k["zoom"]) or enlarger(**k)
    )
    yield
    assert zooms
    assert min(zooms) >= 2


def test_the_horizon_goes_on():
    hole, sky = (abs(Y - 105) < 75) & (abs(X - 150) < 30), (abs(Y - 75) < 11) & (abs(X - 150) < 28)
    for made in (
        inpaint(SEA, hole, random_state=0),
        np.roll(make_tileable(SEA, axis=1, random_state=0), 150, 1),
        extend(SEA[:, :120], ((0, 0), (0, 60)), random_state=0),
    ):
        assert grain(made, sky[:, : made.shape[1]]) < 1.3 * grain(SEA, sky)
        assert made[96:116, 125:175].std() > 0.7 * SEA[96:116].std()


def test_shift_costs_are_the_weighted_differences_that_they_stand_for(monkeypatch):
    from dppimg.retouch.patchmatch.pyramid import finest_level

    for name, value in {"_PRIOR": 1e-6, "_LEAST": 0, "_MOST": 1e9, "_POWER": 1}.items():
        monkeypatch.setattr(shifts, name, value)
    known = np.pad(np.zeros((2, 2), bool), 8, constant_values=True)
    level = finest_level(np.float32(NOISE[:18, :18, None]), known)
    values, (y, x) = (
        level.image * (1, shifts._ROUGHNESS_WEIGHT, shifts._ROUGHNESS_WEIGHT),
        np.indices((18, 18)),
    )

    def plain(down, right):
        here = np.s_[: 18 - down, : 18 - right]
        weights = (np.exp(-np.hypot(y - 8.5, x - 8.5) / 4) * known)[here] * known[down:, right:]
        return np.average(
            ((values[here] - values[down:, right:]) ** 2).sum(axis=2), weights=weights
        )

    steps = np.array([(1, 0), (0, 3), (5, 2), (7, 7)])
    found = shifts.ShiftCosts(level, level, 4, 1).factors(np.zeros(4, int), *steps.T)
    expected = np.array([plain(*step) for step in steps])
    np.testing.assert_allclose(found / found[0], expected / expected[0], rtol=1e-3)


def test_a_clear_margin_stays_clear():
    sprite = np.pad(
        np.dstack([data.astronaut()[:70, :70], np.full((70, 70), 255, np.uint8)]),
        [(5, 5), (5, 5), (0, 0)],
    )
    np.testing.assert_array_equal(make_tileable(sprite, random_state=0), sprite)
    assert np.count_nonzero(extend(sprite, 25, random_state=0)[..., 3]) == 70 * 70


def test_a_panorama_wraps_sideways_only():
    scene, hole = np.where(Y < 100, 220, 40) + NOISE, (Y > 170) & ((X < 30) | (X > 280))
    filled = inpaint(scene, hole, tileable=True, axis=1, random_state=0)
    assert filled[hole].max() < 50
    scene = np.where(X < 150, 220, 40) + NOISE  # only across the wrap is this hole's rim dark
    filled = inpaint(scene, X < 3, tileable=True, axis=1, random_state=0)
    assert filled[:, 0].mean() < 180 < inpaint(scene, X < 3, random_state=0)[:, 0].mean()
    with pytest.raises(ValueError, match="tileable=True"):
        inpaint(scene, hole, axis=1)


def test_the_middle_of_a_deep_hole_has_the_rims_contrast():
    image, hole = data.grass()[100:420, 100:420], np.pad(np.ones((250, 250), bool), 35)
    with warnings.catch_warnings(action="ignore"):
        middle = inpaint(image, hole, random_state=0)[110:210, 110:210]
    assert middle.std() == pytest.approx(image[~hole].std(), rel=0.1)


def test_a_scratch_keeps_the_grain_of_its_surroundings():
    image, hole = data.astronaut()[:256, 100:356], np.subtract(*np.indices((256, 256))) % 70 < 8
    filled = inpaint(image, hole, random_state=0)
    assert grain(filled, hole) == pytest.approx(grain(image, hole), rel=0.1)


@pytest.mark.usefixtures("reduces")
class TestLargeHoles:
    def test_they_keep_their_grain_to_the_rim_on_any_threads(self):
        filled = inpaint(np.where(DISC, 0, GRAVEL), DISC, n_jobs=2, random_state=0)
        np.testing.assert_array_equal(filled, inpaint(GRAVEL, DISC, n_jobs=1, random_state=0))
        np.testing.assert_array_equal(filled[~DISC], GRAVEL[~DISC])
        for where in (DISC, DISC & ~ndimage.binary_erosion(DISC, iterations=4)):
            assert grain(filled, where) == pytest.approx(grain(GRAVEL, ~DISC), rel=0.15)
        steps = np.abs(np.diff(filled.astype(float)))[100:156, 96:160]
        for period in (2, 3):  # blocks would show at one phase
            means = [steps[:, start::period].mean() for start in range(period)]
            assert max(means) < 1.15 * min(means)

    def test_copies_stay_copies_and_nan_is_not_copied(self):
        image = np.where(np.indices(DISC.shape)[1] % 90 == 7, np.nan, GRAVEL + 1e9 + 0.1)
        maps = {"deep": image, "other": GRAVEL.T}
        made = inpaint(maps, DISC, blend=False, random_state=0)
        pairs = {*zip(image[~DISC], GRAVEL.T[~DISC], strict=True)}
        assert {*zip(made["deep"][DISC], made["other"][DISC], strict=True)} <= pairs
        np.testing.assert_array_equal(made["deep"][~DISC], image[~DISC])

    def test_sources_and_their_masks(self):
        source = np.hstack([data.grass()[:200, :200], np.zeros((200, 99), np.uint8)]) | 1
        usable = np.indices(source.shape)[1] < 200
        source[~usable] = 0
        filled = inpaint(GRAVEL & 254, DISC, source=source, source_mask=usable, blend=False)
        assert (filled[DISC] % 2 == 1).all()

    def test_a_wall_keeps_its_bond(self):
        wall = patterns.paving(patterns.running(20, 50, 2), 0, 256)
        assert patterns.whole_units(inpaint(wall, DISC, random_state=0), wall) >= 0.97

    def test_erased_writing_does_not_come_back_as_detail(self):
        y, x = np.indices(DISC.shape)
        is_ink = (
            (GRAVEL > 128)
            & (y % 16 < 7)
            & (x % 12 < 8)
            & ~ndimage.binary_dilation(DISC, iterations=9)
        )
        page = np.where(is_ink, 20, 210 + np.random.default_rng(0).normal(0, 2, DISC.shape))
        assert np.ptp(inpaint(page, DISC, random_state=0)[DISC]) < 40

    def test_elevations_show_no_rim(self):
        terrain = 3000 * ndimage.gaussian_filter(
            np.random.default_rng(0).normal(size=DISC.shape), 12
        )
        rim = ndimage.binary_dilation(DISC) & ~ndimage.binary_erosion(DISC)
        made, true = (
            np.hypot(*np.gradient(sum(np.gradient(each))))[rim].mean()
            for each in (inpaint(terrain, DISC, random_state=0), terrain)
        )
        assert made < 1.3 * true

    def test_progress_rises_in_small_steps_and_a_cancel_ends_it(self):
        shares = []

        class Log(Watch):
            def check(self):
                shares.append(self.share)
                super().check()

        with watching(watch := Log()):
            extend(SEA, 40, random_state=0)
        steps = np.diff([*shares, watch.share])
        assert (steps.min() >= 0, steps.max() < 0.25, watch.share > 0.95) == (True, True, True)
        with watching(Watch(is_cancelled=True)), pytest.raises(Cancelled):
            extend(SEA, 40)
