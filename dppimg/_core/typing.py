"""Type aliases."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Rng = np.random.Generator
Seed = int | np.integer[Any] | np.random.Generator | np.random.RandomState | None
PathLike = str | os.PathLike[str]
