"""A contact sheet."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._core.typing import Array
from ..io._reduced import read_reduced

_CELL, _GAP, _CAPTION = 224, 12, 22  # pixels


def sheet_shape(count: int) -> tuple[int, int, int]:
    """That of the sheet of so many pictures."""
    columns = math.ceil(math.sqrt(count))
    return (
        math.ceil(count / columns) * (_CELL + _CAPTION + _GAP) + _GAP,
        columns * (_CELL + _GAP) + _GAP,
        3,
    )


def contact_sheet(paths: Sequence[Path], weights: Sequence[float]) -> Array:
    """The pictures on a grid, each above its weight and its name, in 8-bit RGB."""
    height, width, _ = sheet_shape(len(paths))
    sheet, font = Image.new("RGB", (width, height), "white"), ImageFont.load_default(13)
    pen = ImageDraw.Draw(sheet)
    for index, (path, weight) in enumerate(zip(paths, weights, strict=True)):
        row, column = divmod(index, width // (_CELL + _GAP))
        left, top = _GAP + column * (_CELL + _GAP), _GAP + row * (_CELL + _CAPTION + _GAP)
        picture = read_reduced(path, _CELL)
        sheet.paste(picture, (left + (_CELL - picture.width) // 2, top + _CELL - picture.height))
        name, share = path.name.encode(errors="replace").decode(), f"{weight:.1%}  "
        while pen.textlength(share + name, font) > _CELL:  # numbers come last, so the end stays
            name = "..." + name.removeprefix("...")[1:]
        pen.text((left + _CELL // 2, top + _CELL + 4), share + name, "black", font, anchor="ma")
    return np.asarray(sheet)
