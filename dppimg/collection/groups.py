"""The table of every file with its burst and its pick, for a spreadsheet."""

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path

from .._core.files import atomic_write

_FORMULA_STARTS = tuple("=+-@'\t\r\n ")


def write_groups(path: Path, groups: Iterable[tuple[Path, int | None, Path | None]]) -> None:
    """Write a CSV file. A file that could not be read has None for its burst and its pick."""
    table = io.StringIO()
    table.write("file,burst,pick\r\n")
    csv.writer(table, quoting=csv.QUOTE_NONNUMERIC).writerows(
        (_as_text(file), burst, pick and _as_text(pick)) for file, burst, pick in groups
    )
    text = table.getvalue()
    # Without a byte order mark, Excel would garble accented names.
    with atomic_write(path) as output:
        output.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "surrogateescape"))


def _as_text(path: Path) -> str:
    """The same path, spelt so that no spreadsheet takes it for a formula, a number or a date."""
    is_plain = path.is_absolute() or path.suffix[1:2].isalpha()
    return (
        str(path) if is_plain and not str(path).startswith(_FORMULA_STARTS) else f".{os.sep}{path}"
    )
