"""Fitting the refined method: one trial synthesis, with each potential solved on the way.

The trial must go level by level. What it does not wait for runs beside it: choosing the atoms of
finer levels, and solving each transport map on a sample larger than the trial.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...._core.grids import Window
from ...._core.threads import Workers
from ...._core.typing import Array
from ...exemplar.guides import GuideCode, GuideLevel
from ...exemplar.levels import Level, pyramid
from ..atoms import Settings
from ..gaussian.field import GaussianField
from .clusters import Clusters, choose_clusters
from .guidance import Guidance, LevelGuide, level_guides
from .matching import SiteMatcher
from .model import RefinedModel, RefinedScale
from .plan import LevelPlan, plan_levels
from .sites import reach_of
from .trial import LevelTrial

# The side of the trial in sites, for each pixel of the exemplar's side, and its limits. Maps are
# solved on twice that side, since they must place all but a few hundredths of the mass.
_TRIAL_ZOOM, _TRIAL_SIDES = 1.25, (48, 160)
# That factor at the coarsest level. It can be smaller there, because sites are less alike.
_FIELD_ZOOM = 1.75
_LATTICE_ZOOM = 1.3  # a lattice makes long pieces, so its trial holds fewer independent ones
# With several regions, the side of each one's trial is divided by this power of their number.
_SHARING = 0.25
# The votes that may draw the result, broadest first. A broad vote hides seams, and softens the
# grain. In the last, each site paints alone.
_VOTES = ([5, 1], [12, 1], [1])
_GRAIN_KEPT = 0.96  # the share of the exemplar's squared differences that a vote must keep
_BAND_GRAIN_KEPT = 0.9  # the same for the bands of a continuous guide, each on its own
# The grain of a large exemplar is measured on about this many rows.
_GRAIN_ROWS = 2**10


def fit_refined(
    images: list[Array],
    masks: list[Array],
    settings: Settings,
    guides: tuple[GuideCode, list[GuideLevel]] | None = None,
) -> RefinedModel:
    # With a stream of its own, how much the fit draws has no effect on later textures.
    settings = replace(settings.apart(), workers=settings.workers)
    size, levels = settings.patch_size, pyramid(images, masks, settings.n_scales)
    field = GaussianField.fit(
        images, masks, len(levels) - 1, lattice=settings.lattice if guides is None else None
    )
    maps: list[LevelGuide | None] = [None] * len(levels)
    fields = [field]
    if guides is not None:
        found = level_guides(*guides, masks, len(levels), size)
        maps, fields = (
            [*found],
            [found[-1].field(levels[-1], r) for r in range(len(guides[0].values))],
        )
    plans = plan_levels(levels, size, field.lattice is not None)
    coming = [
        settings.workers.submit(partial(choose_clusters, level, plan, settings.apart(), guide))
        for level, plan, guide in reversed(list(zip(levels, plans, maps, strict=True)))
    ][::-1]

    side = np.clip(_TRIAL_ZOOM * np.sqrt(levels[0].mask.sum()), *_TRIAL_SIDES)
    side = max(side / len(fields) ** _SHARING, _TRIAL_SIDES[0])
    trials, grains = [], []
    for region, each in enumerate(fields):
        own = settings if region == len(fields) - 1 else replace(settings, advance=lambda: None)
        trial, coordinates = _run_trial(each, region, side, plans, coming, own)
        trials.append(trial)
        grains.append(_voted_grains(trial[0].matcher, coordinates, settings.workers))

    clusters = [each() for each in coming]
    scales = [_scale(*pair) for pair in zip(clusters, zip(*trials, strict=True), strict=True)]
    vote = _final_vote(levels[0], maps[0], np.array(grains))
    matchers, guidance = [each.matcher for each in clusters], None
    if guides is not None:
        _, regions, gains = zip(*(each.guiding for each in matchers if each.guiding), strict=True)
        guidance = Guidance(*guides, fields, list(regions), np.array(gains))
    return RefinedModel(field, scales, images, masks, vote, guidance, matchers)


def _run_trial(
    field: GaussianField,
    region: int,
    side: float,
    plans: list[LevelPlan],
    coming: list[Callable[[], Clusters]],
    settings: Settings,
) -> tuple[list[LevelTrial], Array]:
    """The trial of each level, finest first, and the coordinates in which they end."""
    if field.is_periodic:
        # The sites then meet the pattern at only some of its phases, and asking for every patch
        # in proportion would break it.
        settings = replace(settings, proportions=False)
    side = 2 * round(side * (1 if field.lattice is None else _LATTICE_ZOOM) / 2)
    wide = 2 * round(_FIELD_ZOOM * side / 2)
    pixels = Window(0, 0, wide, wide).grow(reach_of(settings.patch_size)).doubled()
    image = field.sample(settings.new_canvas(), len(plans) - 1, pixels, None)
    trials: list[LevelTrial] = []
    coordinates = np.zeros((0, 0), np.intp)
    for plan, clusters in zip(plans[::-1], coming[::-1], strict=True):
        trial = LevelTrial(clusters(), settings, region)
        if trials:
            coordinates = trial.inherit(coordinates, trials[0].matcher)
        else:
            coordinates = trial.place(image, plan.n_placements)
        coordinates = trial.typical_part(coordinates, side)
        for index in range(plan.n_passes):
            coordinates = trial.search(coordinates, index == 0 and bool(trials), plan.softness)
        trials.insert(0, trial)
        settings.advance()
    return trials, coordinates


def _scale(clusters: Clusters, trials: Sequence[LevelTrial]) -> RefinedScale:
    """Each region's potentials are zero on the others' atoms, so they add up."""
    maps, passes, misplaced = zip(*(trial.result() for trial in trials), strict=True)
    return RefinedScale(
        clusters.basis,
        clusters.members,
        clusters.weights,
        clusters.grades,
        np.sum(maps, axis=0),
        np.sum(passes, axis=0),
        max(misplaced),
    )


def _final_vote(level: Level, guide: LevelGuide | None, grains: Array) -> Array:
    """The broadest vote, and so the one that hides seams best, that keeps the grain.

    Every label must keep its own. The bands of a continuous guide gain grain as they mingle,
    which their separate trials do not show, so they never need the narrowest vote.
    """
    if guide is None:
        shown = [level]
    elif guide.code.kind == "levels":
        keeps_broadest = grains[:, 0].mean() >= _BAND_GRAIN_KEPT * _own_grain(level)
        return np.array(_VOTES[0 if keeps_broadest else 1])
    else:
        shown = [guide.only(level, region) for region in range(len(grains))]
    keeps = (_GRAIN_KEPT * np.array([_own_grain(each) for each in shown]) <= grains.T).all(axis=1)
    return np.array(_VOTES[np.append(keeps, True).argmax()])


def _voted_grains(matcher: SiteMatcher, coordinates: Array, workers: Workers) -> list[float]:
    images = (matcher.sites.vote(coordinates, np.array(vote), workers) for vote in _VOTES[:-1])
    return [float(_grain(planes[:, :-1], planes[:, 1:]).mean()) for planes in images]


def _own_grain(level: Level) -> float:
    rows = np.flatnonzero((level.mask[1:] & level.mask[:-1]).any(axis=1))
    rows = rows[:: len(rows) // _GRAIN_ROWS + 1]
    pairs = rows + np.arange(2)[:, None]
    mask, planes = level.mask[pairs], np.moveaxis(level.image[pairs], -1, 0)
    inside = mask[1, :, 1:] & mask[0, :, 1:] & mask[1, :, :-1]
    return float(_grain(planes[:, 0], planes[:, 1])[inside].sum() / max(inside.sum(), 1))


def _grain(above: Array, below: Array) -> Array:
    """The squared steps to each pixel of (C, n, W) rows, from above and from the left."""
    corner = below[..., 1:]
    return ((corner - above[..., 1:]) ** 2 + (corner - below[..., :-1]) ** 2).sum(axis=0)
