"""The origin of a GeoTIFF (OGC GeoTIFF 1.1, section 7.3; GDAL's RPC tag), and its no-data value."""

from ._containers.directories import DOUBLE, Entry
from ._records import Record, tag_entries, tag_record

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _POLYNOMIALS = 33550, 33922, 34264, 50844


def moved(records: tuple[Record, ...], row: int, column: int) -> tuple[Record, ...]:
    """The records for a canvas on which the old first pixel lies at (row, column)."""
    tags = {tag: entry.numbers.astype(float) for tag, entry in tag_entries(records).items()}
    changed = {}
    if (points := tags.get(_TIE_POINTS)) is not None:  # rows of (column, row, 0, x, y, z)
        if len(points) == 6 and (scale := tags.get(_PIXEL_SCALE)) is not None:
            points[3:5] += -column * scale[0], row * scale[1]
        else:
            points[0::6] += column
            points[1::6] += row
        changed[_TIE_POINTS] = points
    if len(tags.get(_TRANSFORMATION, ())) == 16:
        matrix = tags[_TRANSFORMATION].reshape(4, 4)
        matrix[:, 3] -= matrix[:, :2] @ (column, row)
        changed[_TRANSFORMATION] = matrix.ravel()
    if len(tags.get(_POLYNOMIALS, ())) >= 4:
        tags[_POLYNOMIALS][2:4] += row, column
        changed[_POLYNOMIALS] = tags[_POLYNOMIALS]
    new = [tag_record(tag, Entry.of(DOUBLE, *values)) for tag, values in changed.items()]
    by_name = {(each.format, each.name): each for each in new}
    return tuple(by_name.get((each.format, each.name), each) for each in records)


def no_data_value(text: bytes | str | None) -> float | None:
    """The number in GDAL's no-data tag, or None if it holds none."""
    try:
        return float(text or "")
    except ValueError:
        return None
