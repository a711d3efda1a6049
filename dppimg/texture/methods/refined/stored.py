"""A refined model, to and from its stored arrays."""

import numpy as np

from ...._core.grids import patch_corners
from ...._core.typing import Array
from ...exemplar.guides import MAX_REGIONS, GuideCode, GuideLevel
from ...storage import schema
from ...storage.arrays import Named, StoredArrays, exemplar_arrays, weight_arrays
from ..gaussian.stored import field_arrays, load_field
from ..maps import MAX_SQUARED_NORM
from .guidance import Guidance
from .library import N_GRADES
from .model import RefinedModel, RefinedScale


def arrays(model: RefinedModel) -> Named:
    yield from field_arrays(model.field, schema.FIRST_FIELD)
    yield schema.FINAL_VOTE, model.final_vote
    yield from exemplar_arrays(model.images, model.masks)
    for i, scale in enumerate(model.scales):
        yield from weight_arrays(i, scale)
        yield schema.BASIS.format(i=i), scale.basis
        yield schema.MEMBERS.format(i=i), scale.members
        yield schema.GRADES.format(i=i), scale.grades
        yield schema.MAP_POTENTIALS.format(i=i), scale.map_potentials
        yield schema.CLASS_POTENTIALS.format(i=i), scale.class_potentials
    if model.guidance is not None:
        yield from _guidance_arrays(model.guidance)


def _guidance_arrays(guidance: Guidance) -> Named:
    code = guidance.code
    yield from (
        (schema.GUIDE_KIND, np.uint8(schema.GUIDE_KINDS.index(code.kind))),
        (schema.GUIDE_VALUES, code.values),
    )
    yield from ((schema.GUIDE_UNIT, float(code.unit)), (schema.GUIDE_SPREAD, float(code.spread)))
    yield from ((schema.GUIDE_CENTER, code.center), (schema.GUIDE_GAINS, guidance.gains))
    for i, guide in enumerate(guidance.guides):
        yield schema.GUIDE_FEATURES.format(i=i), guide.features
        yield schema.GUIDE_REGIONS.format(i=i), guide.regions
    for i, field in enumerate(guidance.fields):
        yield from field_arrays(field, schema.GUIDE_FIELD.format(i=i))
    for i, regions in enumerate(guidance.atom_regions):
        yield schema.ATOM_REGIONS.format(i=i), regions


def load(stored: StoredArrays, n_channels: int) -> RefinedModel:
    field, n_scales = load_field(stored, schema.FIRST_FIELD, n_channels), stored.n_scales()
    images, masks = stored.exemplars(n_channels, 2**n_scales)
    stored.require(2**n_scales <= max(min(mask.shape) for mask in masks), "it has too many scales")
    vote = stored.array(schema.FINAL_VOTE, "i8", (None,), 1000)
    stored.require(vote.min() > 0, "its vote is invalid")
    scales = [_refined_scale(stored, i, n_channels) for i in range(n_scales)]
    guidance = (
        _guidance(stored, scales, masks, n_channels) if stored.has(schema.GUIDE_KIND) else None
    )
    model = RefinedModel(field, scales, images, masks, vote, guidance)
    size = len(model.scales[0].basis)
    for level, scale in zip(model.levels(), model.scales, strict=True):
        usable = patch_corners(level.mask, size).ravel()
        inside = scale.members.min() >= 0 and scale.members.max() < len(usable)
        stored.require(len(scale.basis) == size, "its scales differ in patch size")
        stored.require(inside and usable[scale.members].all(), "a patch lies outside its exemplar")
    return model


def _refined_scale(stored: StoredArrays, i: int, n_channels: int) -> RefinedScale:
    weights, misplaced = stored.weights(i)
    count, limit = len(weights), 2 * MAX_SQUARED_NORM
    basis = stored.array(schema.BASIS.format(i=i), "i2", (None, None, n_channels, None), 512)
    stored.require(
        3 <= basis.shape[0] == basis.shape[1] and basis.shape[3] < 64, "its basis is invalid"
    )
    members = stored.array(schema.MEMBERS.format(i=i), "i8", (count, None))
    grades = stored.array(schema.GRADES.format(i=i), "f4", (count, N_GRADES - 1))
    maps = stored.array(schema.MAP_POTENTIALS.format(i=i), "f4", (None, count), limit)
    classes = stored.array(
        schema.CLASS_POTENTIALS.format(i=i), "f4", (None, count * N_GRADES), limit, empty=True
    )
    stored.require(max(len(maps), len(classes)) <= 16, "it has too many passes")
    return RefinedScale(basis, members, weights, grades, maps, classes, misplaced)


def _guidance(
    stored: StoredArrays, scales: list[RefinedScale], masks: list[Array], n_channels: int
) -> Guidance:
    kind = schema.GUIDE_KINDS[int(stored.array(schema.GUIDE_KIND, "u1", (), 2))]
    values = stored.array(schema.GUIDE_VALUES, "f8", (None, None))
    unit, spread = (
        float(stored.array(n, "f8", ())) for n in (schema.GUIDE_UNIT, schema.GUIDE_SPREAD)
    )
    is_small = len(values) <= MAX_REGIONS and values.shape[1] in (1, 3)
    stored.require(unit > 0 and spread > 0 and is_small, "its guide is invalid")
    code = GuideCode(
        values, unit, kind, stored.array(schema.GUIDE_CENTER, "f8", values.shape[1:]), spread
    )
    last, depth = len(values) - 1, code.features.shape[1]
    guides = [
        GuideLevel(
            stored.array(schema.GUIDE_FEATURES.format(i=i), "f4", (*mask.shape, depth), 1),
            stored.array(schema.GUIDE_REGIONS.format(i=i), "u1", mask.shape, last),
        )
        for i, mask in enumerate(masks)
    ]
    fields = [
        load_field(stored, schema.GUIDE_FIELD.format(i=i), n_channels) for i in range(len(values))
    ]
    regions = [
        stored.array(schema.ATOM_REGIONS.format(i=i), "u1", scale.weights.shape, last)
        for i, scale in enumerate(scales)
    ]
    for each in regions:
        stored.require(
            len(set(each)) == len(values) and (each[1:] >= each[:-1]).all(),
            "a region has no atoms",
        )
    gains = stored.array(schema.GUIDE_GAINS, "f8", (len(scales),), 1000)
    return Guidance(code, guides, fields, regions, gains)
