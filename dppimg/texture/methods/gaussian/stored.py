"""A Gaussian field, to and from its stored arrays."""

from ....quilting.lattice.pattern import N_PHASES
from ...storage import schema
from ...storage.arrays import Named, StoredArrays
from .field import GaussianField
from .periodic import PeriodicPart


def field_arrays(field: GaussianField, place: str) -> Named:
    yield schema.MEAN.format(field=place), field.mean
    for i, spot in enumerate(field.spots):
        yield schema.SPOT.format(field=place, i=i), spot
    if field.lattice is not None:
        yield schema.FREQUENCIES.format(field=place), field.lattice.frequencies
        yield schema.LATTICE_UNIT.format(field=place), field.lattice.unit


def load_field(stored: StoredArrays, place: str, n_channels: int) -> GaussianField:
    mean = stored.array(schema.MEAN.format(field=place), "f4", (n_channels,), 1e6)
    spots = [
        stored.array(schema.SPOT.format(field=place, i=i), "i4", (n_channels, None, None))
        for i in range(stored.count(schema.SPOT, field=place))
    ]
    if not stored.has(schema.LATTICE_UNIT.format(field=place)):
        return GaussianField(mean, spots)
    frequencies = stored.array(schema.FREQUENCIES.format(field=place), "f8", (2, 2), 1)
    unit = stored.array(
        schema.LATTICE_UNIT.format(field=place), "f4", (n_channels, N_PHASES, N_PHASES), 1e6
    )
    return GaussianField(mean, spots, PeriodicPart(frequencies, unit))
