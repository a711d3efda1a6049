"""The memory that a fit and a synthesis take at their peaks, so that each can be refused at once.

The costs are bytes for each channel of a pixel and one more. `benchmarks/memory.py` holds them
against what is measured.
"""

from .._core.memory import check_memory
from .._core.typing import Array
from .methods.table import BY_NAME

_CROP = "crop or reduce it"
_FIXED = 6 * 10**7  # bytes of the DPP's and the transport's matrices
# The bytes for each value of the part of a texture that is drawn at once, and that part's most
# pixels.
_DRAW, _PART = 44, 2**20
_LAYOUT = 6  # bytes a pixel of a texture, for the cuts of a quilt
# The bytes for each value of a picture whose hole is filled.
_FILL = 26


def check_fit(method: str, exemplars: list[Array]) -> None:
    """Refuse to fit these (H, W, C) exemplars."""
    check_memory(_fit_bytes(method, exemplars), "This exemplar", _CROP)


def check_drawing(shape: tuple[int, int], n_channels: int, bytes_a_pixel: float) -> None:
    """Refuse to draw a texture, of whose pixels each takes so many bytes."""
    check_memory(_draw_bytes(shape, n_channels, bytes_a_pixel), *_texture(shape))


def check_synthesis(
    method: str,
    exemplars: list[Array],
    shape: tuple[int, int],
    extra: tuple[float, float] = (0, 0),
) -> None:
    """Refuse a fit and the drawing that follows it.

    `extra` is the bytes that the caller takes besides, for a pixel of the exemplars and of the
    texture.
    """
    n_pixels, first = sum(each[..., 0].size for each in exemplars), exemplars[0]
    fit = _fit_bytes(method, exemplars) + extra[0] * n_pixels
    draw = _draw_bytes(shape, first.shape[2], first[0, 0].nbytes + extra[1])
    check_memory(fit + draw, *(("This exemplar", _CROP) if fit > draw else _texture(shape)))


def check_inpainting(method: str, pixels: Array) -> None:
    """Refuse to fit a texture to an (H, W, C) picture, and to fill a hole in it."""
    check_synthesis(method, [pixels], (1, 1), (_FILL * (pixels.shape[2] + 1), 0))


def _fit_bytes(method: str, exemplars: list[Array]) -> float:
    method = "quilted" if method == "auto" else method  # as any large exemplar is
    n_values = sum(float(each[..., 0].size) * (each.shape[2] + 1) for each in exemplars)
    return _FIXED + n_values * (BY_NAME[method].fit_bytes if method in BY_NAME else 0)


def _draw_bytes(shape: tuple[int, int], n_channels: int, bytes_a_pixel: float) -> float:
    n_pixels = float(shape[0]) * shape[1]
    return n_pixels * (bytes_a_pixel + _LAYOUT) + min(n_pixels, _PART) * _DRAW * (n_channels + 1)


def _texture(shape: tuple[int, int]) -> tuple[str, str]:
    """What a refusal calls the texture, and its cure."""
    cure = "make a smaller one, or write it in chunks with TextureSynthesizer.to_dask"
    return f"A texture of {shape[0]:,} x {shape[1]:,} pixels", cure
