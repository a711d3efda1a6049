"""Progress bars."""

from typing import Any

from tqdm import tqdm


def progress(total: int, action: str, unit: str, verbose: bool) -> Any:
    return tqdm(
        total=total,
        desc=action,
        unit=unit,
        unit_scale=total > 999,
        disable=not verbose,
        leave=False,
    )
