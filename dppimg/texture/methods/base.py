"""What every method of synthesis does, so that nothing else need ask which method it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from ..._core.checks import check_int, unless_auto
from ..._core.grids import Window
from ..._core.progress import progress
from ..._core.threads import open_workers
from ..._core.typing import Array, Rng
from ...patches.extraction import check_patch_fits
from ...quilting.lattice import LatticeChoice
from ..exemplar.guides import GuideCode
from ..exemplar.levels import patch_counts
from ..exemplar.targets import TargetGuide
from ..storage.arrays import Named, StoredArrays
from .atoms import Settings
from .canvas import Canvas

Model = TypeVar("Model")

#: The side of what is drawn at once. Larger tiles waste less on margins, and take more memory.
TILE = 1024


@dataclass(frozen=True)
class FitRequest:
    """The exemplars as working values, and what the estimator asks of their fit."""

    images: list[Array]
    masks: list[Array]
    #: What `check_guides` gives, if there are guides.
    guides: Any
    lattice: LatticeChoice
    #: The estimator's.
    parameters: dict[str, Any]
    rng: Rng

    def whole(self, name: str, least: int = 1) -> int | None:
        """A parameter that is a whole number, or None for "auto"."""
        return unless_auto(check_int, self.parameters[name], name, least)

    def n_scales(self, patch_size: int, usual: Callable[[list[int]], int]) -> int:
        """The number that was asked for, or else the `usual` one for each scale's patch count."""
        check_patch_fits(self.images, patch_size)
        counts, patch = patch_counts(self.masks, patch_size), f"{patch_size} x {patch_size} patch"
        if not counts:
            raise ValueError(f"No {patch} fits in the mask; enlarge the mask.")
        n_scales = self.whole("n_scales") or usual(counts)
        if n_scales > len(counts):
            raise ValueError(
                f"At {n_scales} scales the exemplar is smaller than a {patch}; use "
                f"n_scales={len(counts)} at most."
            )
        return n_scales

    @contextmanager
    def settings(self, patch_size: int, n_scales: int, n_steps: int) -> Iterator[Settings]:
        """The settings of a fit, with its threads and its progress bar."""
        sizes = self.whole("n_patches"), patch_size, n_scales
        choices = (self.parameters[name] for name in ("kernel", "backend", "weighting", "source"))
        kernel, backend, weighting, source = choices
        with (
            open_workers(self.parameters["n_jobs"]) as workers,
            progress(n_steps, "Fitting", "step", self.parameters["verbose"]) as bar,
        ):
            yield Settings(
                *sizes, kernel, backend, weighting, source, self.rng, workers, bar.update
            )


class Findings(NamedTuple):
    """What the estimator shows of a model. The lists have an item for each scale."""

    #: Each has `weights` and `misplaced_mass`.
    scales: list[Any]
    atoms: list[Array]
    piece_size: int | None = None
    #: The vectors of the lattice that its textures are held to.
    lattice: Array | None = None


class Painter(NamedTuple):
    """What gives, for a window, the (C, H, W) working values and the (3, H, W) coordinates."""

    render: Callable[[Window], Array]
    sources: Callable[[Window], Array]


class Method(ABC, Generic[Model]):
    """How one kind of model is fitted, stored, loaded and drawn."""

    #: What users pass as `method=`, and what a model file's header holds.
    name: ClassVar[str]
    model_type: ClassVar[type]
    #: The bytes that a fit takes, for each channel of a pixel and one more.
    fit_bytes: ClassVar[int]
    #: Whether each pixel can be a copy of an exemplar's. The model then has those as `images`.
    copies: ClassVar[bool] = False
    follows_guides: ClassVar[bool] = False
    follows_lattices: ClassVar[bool] = False
    #: Whether a tile takes so little memory that each thread can draw one of its own.
    has_light_tiles: ClassVar[bool] = False

    @abstractmethod
    def fit(self, request: FitRequest) -> Model: ...

    @abstractmethod
    def findings(self, model: Model) -> Findings: ...

    @abstractmethod
    def arrays(self, model: Model) -> Named:
        """All that `load` needs."""

    @abstractmethod
    def load(self, arrays: StoredArrays, n_channels: int) -> Model: ...

    @abstractmethod
    def fill(self, model: Model, canvas: Canvas, given: Array, hole: Array, verbose: bool) -> None:
        """Draw into the hole of (H, W, C) working values, so as to continue them."""

    def version(self, model: Model) -> int:
        """The oldest file format that holds the model."""
        return 1

    def guide_code(self, model: Model) -> GuideCode | None:
        """How the model reads a guide, if it was fitted with one."""
        return None

    def guide_near(self, model: Model, guide: TargetGuide, window: Window) -> TargetGuide:
        """No more of a guide than a window needs."""
        return guide

    def blocks(self, model: Model, window: Window) -> list[Window]:
        """The parts of a window, each of which one painter draws."""
        return [window]

    def painter(self, model: Any, canvas: Canvas, block: Window) -> Painter:
        """By default each tile is drawn afresh, by the model's `render` and `sources`."""
        return Painter(partial(model.render, canvas), lambda tile: model.sources(canvas, tile))
