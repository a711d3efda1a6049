"""A transport model, to and from its stored arrays."""

from ...storage import schema
from ...storage.arrays import Named, StoredArrays, weight_arrays
from ..gaussian.stored import field_arrays, load_field
from ..maps import MAX_SQUARED_NORM
from .model import TransportModel, TransportScale


def arrays(model: TransportModel) -> Named:
    yield from field_arrays(model.field, schema.FIRST_FIELD)
    for i, scale in enumerate(model.scales):
        yield from weight_arrays(i, scale)
        yield schema.ATOMS.format(i=i), scale.atoms
        yield schema.PAINT.format(i=i), scale.paint
        yield schema.POTENTIAL.format(i=i), scale.potential


def load(stored: StoredArrays, n_channels: int) -> TransportModel:
    field = load_field(stored, schema.FIRST_FIELD, n_channels)
    return TransportModel(field, [_scale(stored, i, n_channels) for i in range(stored.n_scales())])


def _scale(stored: StoredArrays, i: int, n_channels: int) -> TransportScale:
    weights, misplaced = stored.weights(i)
    atoms = stored.atoms(i, len(weights), n_channels)
    side = atoms.shape[1] * (2 if i else 1)
    paint = stored.array(
        schema.PAINT.format(i=i), "f4", (len(weights), side, side, n_channels), 1e6
    )
    potential = stored.array(
        schema.POTENTIAL.format(i=i), "f4", weights.shape, 2 * MAX_SQUARED_NORM
    )
    return TransportScale(atoms, paint, weights, potential, misplaced)
