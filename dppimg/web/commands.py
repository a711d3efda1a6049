"""The commands that repeat what was done on the page, one for each step.

Every step but the last writes a lossless file. The last is told to compress its result like the
original, so that a JPEG is encoded once, as it is by the page.
"""

import os
import shlex
import subprocess
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

from ..io._formats import written_name
from ..io._open import Picture
from . import files


@dataclass(frozen=True)
class Step:
    """A command, without its input and its output."""

    command: str
    #: By flag. True stands for the flag alone, and None and False for none.
    options: dict[str, Any]
    #: By flag, the painted layers whose files it reads.
    painted: dict[str, str] = field(default_factory=dict)

    @property
    def layers(self) -> list[str]:
        return list(self.painted.values())


@dataclass(frozen=True)
class Lineage:
    """The files that a picture began as, and those that the commands so far have made of it."""

    originals: tuple[str, ...]
    files: tuple[str, ...]
    is_material: bool
    #: Whether the steps must be kept from losing detail, as those of a JPEG must.
    is_lossy: bool
    n_steps: int = 0

    @classmethod
    def of(cls, pictures: dict[str, Picture], *, is_material: bool = False) -> "Lineage":
        """That of files which have just been opened, by their names."""
        storages = (each.metadata.storage for each in pictures.values())
        is_lossy = any(each and each.is_lossy for each in storages) or any(
            written_name(name, lossless=True) != written_name(name) for name in pictures
        )
        return cls(tuple(pictures), tuple(pictures), is_material, is_lossy)

    @property
    def stem(self) -> str:
        """The start that the originals' names share."""
        stems = [files.plain_stem(name) for name in self.originals]
        shared = os.path.commonprefix(stems)  # noqa: RUF071  (by characters, as is meant)
        return shared.strip("._-") or "material"

    def stem_of(self, ending: str) -> str:
        """That of a result to download."""
        return files.derived(f"{self.stem}.png", ending)

    def layer_name(self, layer: str) -> str:
        """The name of the file of a mask or a guide that is painted on this picture."""
        stem = f"{self.stem}-step{self.n_steps}-{layer}" if self.n_steps else self.stem_of(layer)
        return f"{stem}.png"

    def after(self, step: Step, pictures: dict[str, Picture]) -> "Lineage":
        """That of the step's result."""
        stem = f"{self.stem}-step{self.n_steps + 1}"
        names = [written_name(name, lossless=True) for name in self.originals]
        if self.is_material:
            made = tuple(f"{stem}/{name}" for name in names)
        elif step.command == "synthesize":  # a new picture, with nothing of the old one's coding
            suffix = files.suffixes(names[0], *pictures.values(), is_edit=False)[0]
            return Lineage((self.stem + suffix,), (stem + suffix,), False, False, self.n_steps + 1)
        else:
            made = (stem + PurePosixPath(names[0]).suffix,)
        return replace(self, files=made, n_steps=self.n_steps + 1)

    def step_command(self, step: Step, result: "Lineage") -> str:
        """The command for a step that others follow."""
        output = result.files[0].partition("/")[0] + "/" * self.is_material
        is_kept_whole = self.is_lossy and step.command != "synthesize"
        return self._line(step, ["--lossless"] * is_kept_whole, output)

    def last_commands(self, step: Step, stem: str, picture: Picture) -> dict[str, str]:
        """The command for the last step, by the suffix of the download; the default comes first."""
        is_edit = step.command != "synthesize"
        likes = [word for name in self.originals for word in ("--like", _as_path(name))]
        likes *= self.is_lossy and self.n_steps > 0 and is_edit
        if self.is_material:
            return {".zip": self._line(step, likes, f"{stem}/")}
        offered = files.suffixes(self.originals[0], picture, is_edit=is_edit)
        return {
            each: self._line(step, likes * (each == offered[0]), stem + each) for each in offered
        }

    def _line(self, step: Step, extra: list[str], output: str) -> str:
        """As this system's shell takes it."""
        words = ["dppimg", step.command, *map(_as_path, self.files)]
        words += ["--material"] * (self.is_material and step.command != "material")
        for flag, layer in step.painted.items():
            words += [flag, self.layer_name(layer)]
        for flag, value in step.options.items():
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words += [flag, *map(str, value if isinstance(value, list) else [value])]
        words += [*extra, "-o", output]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _as_path(name: str) -> str:
    return f"./{name}" if name.startswith("-") else name
