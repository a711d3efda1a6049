"""A quilted model, to and from its stored arrays."""

import numpy as np

from ....quilting import PreparedExemplar, Quilter
from ....quilting.exemplar.sizes import largest_step
from ....quilting.lattice.pattern import N_PHASES, Pattern
from ....quilting.pieces.features import N_COLORS, N_PLANES, Describer
from ....quilting.pieces.grid import SMALLEST_STEP
from ...exemplar.levels import pyramid
from ...storage import schema
from ...storage.arrays import Named, StoredArrays, exemplar_arrays, weight_arrays
from .model import QuiltedModel, QuiltedScale


def arrays(model: QuiltedModel) -> Named:
    exemplar, (scale,) = model.quilter.exemplar, model.scales
    yield from exemplar_arrays(model.images, model.masks)
    yield from (
        (schema.STEP, np.int64(exemplar.step)),
        (schema.COST_FACTORS, exemplar.cost_factors),
        (schema.PROGRESSION, exemplar.progression),
    )
    yield from (
        (schema.AXES, exemplar.describer.axes),
        (schema.RADIUS, np.int64(exemplar.describer.radius)),
    )
    yield schema.EDGE_UNIT, exemplar.describer.edge_unit
    if exemplar.pattern is not None:
        yield schema.PATTERN_FREQUENCIES, exemplar.pattern.frequencies
        yield schema.PATTERN_UNIT, exemplar.pattern.unit
        yield schema.REGULARITY, exemplar.pattern.regularity
    yield from weight_arrays(0, scale)
    yield schema.ATOMS.format(i=0), scale.atoms
    yield from added_by_format_4(model)


def added_by_format_4(model: QuiltedModel) -> Named:
    exemplar = model.quilter.exemplar
    if exemplar.repulsion:
        yield schema.REPULSION, exemplar.repulsion
    if exemplar.pattern is not None and exemplar.pattern.rigidity:
        yield schema.RIGIDITY, exemplar.pattern.rigidity
    if exemplar.course_axis is not None:
        yield schema.COURSE_AXIS, np.uint8(exemplar.course_axis)


def load(stored: StoredArrays, n_channels: int) -> QuiltedModel:
    images, masks = stored.exemplars(n_channels, 1)
    (level,) = pyramid(images, masks, 1)
    step = int(stored.array(schema.STEP, "i8", ()))
    stored.require(SMALLEST_STEP <= step <= largest_step(level.mask), "its pieces do not fit")
    describer = Describer(
        stored.array(schema.AXES, "f4", (N_COLORS, n_channels), 1e12),
        int(stored.array(schema.RADIUS, "i8", (), step)),
        float(stored.array(schema.EDGE_UNIT, "f8", (), 1e3)),
    )
    stored.require(describer.radius >= 0 and describer.edge_unit >= 0.1, "its features are invalid")
    pattern = None
    if stored.has(schema.PATTERN_UNIT):
        pattern = Pattern(
            stored.array(schema.PATTERN_FREQUENCIES, "f8", (2, 2), 1),
            stored.array(schema.PATTERN_UNIT, "i1", (N_PLANES, N_PHASES, N_PHASES)),
            float(stored.array(schema.REGULARITY, "f8", (), 1)),
            rigidity=stored.optional(schema.RIGIDITY, 1),
        )
    cost_factors, progression = (
        stored.array(n, "f4", (None, None), 1e12) for n in (schema.COST_FACTORS, schema.PROGRESSION)
    )
    stored.require(
        cost_factors.min() > 0 and np.abs(progression).max() <= 2,
        "its cost factors or progression are invalid",
    )
    planes = np.moveaxis(level.image, -1, 0).copy()
    features = describer.describe(planes, level.mask)
    repulsion, axis = stored.optional(schema.REPULSION, np.inf), None
    if stored.has(schema.COURSE_AXIS):
        axis = int(stored.array(schema.COURSE_AXIS, "u1", (), 1))
    exemplar = PreparedExemplar(
        planes,
        level.mask,
        step,
        describer,
        features,
        pattern,
        cost_factors,
        progression,
        repulsion,
        axis,
    )
    weights, misplaced = stored.weights(0)
    scale = QuiltedScale(stored.atoms(0, len(weights), n_channels), weights, misplaced)
    return QuiltedModel(Quilter(exemplar), [mask.shape for mask in masks], [scale])
