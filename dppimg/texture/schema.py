"""The name of every array in a model file. A name here never changes; a field's name may."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .drawing import Model, Texture
from .gaussian import GaussianField
from .quilted import QuiltedModel
from .refined import RefinedModel
from .refined.guidance import Guidance
from .transport import TransportModel

CENTER, SPREAD, LOW, HIGH, UNIT, PROFILE = (
    "center",
    "spread",
    "low",
    "high",
    "unit",
    "color_profile",
)

#: Where the Gaussian field is: it is the whole of its own method's model.
FIELD = {"gaussian": "model", "transport": "model/field", "refined": "model/field"}
MEAN, SPOT = "{field}/mean", "{field}/spots/{i}"
FREQUENCIES, CELL = "{field}/lattice/frequencies", "{field}/lattice/cell"

WEIGHTS, MISPLACED_MASS = "model/scales/{i}/weights", "model/scales/{i}/misplaced_mass"

ATOMS, PAINT = "model/scales/{i}/atoms", "model/scales/{i}/paint"
POTENTIAL = "model/scales/{i}/potential"

IMAGE, MASK, FINAL_VOTE = "model/images/{i}", "model/masks/{i}", "model/final_vote"
BASIS, MEMBERS = "model/scales/{i}/basis", "model/scales/{i}/members"
GRADES = "model/scales/{i}/grades"
MAP_POTENTIALS = "model/scales/{i}/map_potentials"
CLASS_POTENTIALS = "model/scales/{i}/class_potentials"

# Format 2 adds the rest.
ORIGINAL = "originals/{i}"
GUIDE_KIND, GUIDE_VALUES, GUIDE_UNIT = "guide/kind", "guide/values", "guide/unit"
GUIDE_CENTER, GUIDE_SPREAD, GUIDE_GAINS = "guide/center", "guide/spread", "guide/gains"
GUIDE_FEATURES, GUIDE_REGIONS = "guide/features/{i}", "guide/regions/{i}"
GUIDE_FIELD, ATOM_REGIONS = "guide/fields/{i}", "guide/atom_regions/{i}"
#: `GUIDE_KIND` is an index into these.
GUIDE_KINDS = ("index", "paint", "levels")

# Format 3 adds the quilted method, which has IMAGE, MASK, ATOMS, WEIGHTS and MISPLACED_MASS too.
STEP, TOLLS, TONES = "model/step", "model/tolls", "model/tones"
AXES, RADIUS, EDGE_UNIT = "model/features/axes", "model/features/radius", "model/features/edge_unit"
PATTERN_FREQUENCIES, PATTERN_UNIT = "model/pattern/frequencies", "model/pattern/unit"
REGULARITY = "model/pattern/regularity"

# Format 4 adds these to a quilted model. Each is left out where it is zero or None.
REPULSION, RIGIDITY, COURSE_AXIS = "model/repulsion", "model/pattern/rigidity", "model/course_axis"

_METHODS = {
    QuiltedModel: "quilted",
    RefinedModel: "refined",
    TransportModel: "transport",
    GaussianField: "gaussian",
}

Named = Iterator[tuple[str, Any]]


def method_of(model: Model) -> str:
    return _METHODS[type(model)]


def named_arrays(texture: Texture) -> Named:
    model, palette = texture.model, texture.palette
    yield from ((CENTER, palette.center), (LOW, palette.low), (HIGH, palette.high))
    yield from ((SPREAD, float(palette.spread)), (UNIT, float(palette.format.unit)))
    if isinstance(model, QuiltedModel):
        yield from _quilted(model)
    else:
        field = model if isinstance(model, GaussianField) else model.field
        yield from _field(field, FIELD[method_of(model)])
    if isinstance(model, TransportModel):
        yield from _transport(model)
    if isinstance(model, RefinedModel):
        yield from _refined(model)
        if model.guidance is not None:
            yield from _guidance(model.guidance)
    for i, original in enumerate(texture.originals or ()):
        yield ORIGINAL.format(i=i), original


def version_of(texture: Texture) -> int:
    """The oldest format that holds it."""
    if isinstance(texture.model, QuiltedModel):
        return 4 if dict(_added_by_format_4(texture.model)) else 3
    return 1 if texture.guide_code is None and texture.originals is None else 2


def _field(field: GaussianField, place: str) -> Named:
    yield MEAN.format(field=place), field.mean
    for i, spot in enumerate(field.spots):
        yield SPOT.format(field=place, i=i), spot
    if field.lattice is not None:
        yield FREQUENCIES.format(field=place), field.lattice.frequencies
        yield CELL.format(field=place), field.lattice.cell


def _transport(model: TransportModel) -> Named:
    for i, scale in enumerate(model.scales):
        yield WEIGHTS.format(i=i), scale.weights
        yield MISPLACED_MASS.format(i=i), scale.misplaced_mass
        yield ATOMS.format(i=i), scale.atoms
        yield PAINT.format(i=i), scale.paint
        yield POTENTIAL.format(i=i), scale.potential


def _exemplars(model: QuiltedModel | RefinedModel) -> Named:
    for i, (image, mask) in enumerate(zip(model.images, model.masks, strict=True)):
        yield IMAGE.format(i=i), image
        yield MASK.format(i=i), mask


def _quilted(model: QuiltedModel) -> Named:
    stock, (scale,) = model.quilter.stock, model.scales
    yield from _exemplars(model)
    yield from ((STEP, np.int64(stock.step)), (TOLLS, stock.tolls), (TONES, stock.tones))
    yield from ((AXES, stock.describer.axes), (RADIUS, np.int64(stock.describer.radius)))
    yield EDGE_UNIT, stock.describer.edge_unit
    if stock.pattern is not None:
        yield PATTERN_FREQUENCIES, stock.pattern.frequencies
        yield PATTERN_UNIT, stock.pattern.unit
        yield REGULARITY, stock.pattern.regularity
    yield WEIGHTS.format(i=0), scale.weights
    yield MISPLACED_MASS.format(i=0), scale.misplaced_mass
    yield ATOMS.format(i=0), scale.atoms
    yield from _added_by_format_4(model)


def _added_by_format_4(model: QuiltedModel) -> Named:
    stock = model.quilter.stock
    if stock.repulsion:
        yield REPULSION, stock.repulsion
    if stock.pattern is not None and stock.pattern.rigidity:
        yield RIGIDITY, stock.pattern.rigidity
    if stock.course_axis is not None:
        yield COURSE_AXIS, np.uint8(stock.course_axis)


def _refined(model: RefinedModel) -> Named:
    yield FINAL_VOTE, model.final_vote
    yield from _exemplars(model)
    for i, scale in enumerate(model.scales):
        yield WEIGHTS.format(i=i), scale.weights
        yield MISPLACED_MASS.format(i=i), scale.misplaced_mass
        yield BASIS.format(i=i), scale.basis
        yield MEMBERS.format(i=i), scale.members
        yield GRADES.format(i=i), scale.grades
        yield MAP_POTENTIALS.format(i=i), scale.map_potentials
        yield CLASS_POTENTIALS.format(i=i), scale.class_potentials


def _guidance(guidance: Guidance) -> Named:
    code = guidance.code
    yield from ((GUIDE_KIND, np.uint8(GUIDE_KINDS.index(code.kind))), (GUIDE_VALUES, code.values))
    yield from ((GUIDE_UNIT, float(code.unit)), (GUIDE_SPREAD, float(code.spread)))
    yield from ((GUIDE_CENTER, code.center), (GUIDE_GAINS, guidance.gains))
    for i, guide in enumerate(guidance.guides):
        yield GUIDE_FEATURES.format(i=i), guide.features
        yield GUIDE_REGIONS.format(i=i), guide.regions
    for i, field in enumerate(guidance.fields):
        yield from _field(field, GUIDE_FIELD.format(i=i))
    for i, regions in enumerate(guidance.atom_regions):
        yield ATOM_REGIONS.format(i=i), regions
