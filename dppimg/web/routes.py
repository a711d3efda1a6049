"""What the page may ask for. It names pictures by their keys on the shelf, and never by a path."""

import functools
import json
import traceback
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from .._core.checks import TooLargeError
from .._core.grids import Window
from .._core.progress import Cancelled
from ..io import Metadata
from ..io._open import Picture
from ..io._preview import Levels, preview, preview_step
from . import fields, files, layers, samples, shelf
from .advice import for_the_page
from .commands import Lineage
from .fields import Fields
from .shelf import GoneError, Held, Shelf
from .worker import Worker

#: By what was raised; a fault of ours is 500.
_STATUS = {MemoryError: 413, ValueError: 400, OSError: 400, ImportError: 400}


class Routes:
    """Every answer to a job has the library's notes in its `X-Notes` header, as JSON."""

    def __init__(self, worker: Worker, image: Path | None) -> None:
        self._worker, self._image, self._shelf = worker, image, Shelf()
        worker.prepare(lambda: self._tools)

    @functools.cached_property
    def _tools(self) -> dict[str, Any]:
        from .tools import new_tools  # a second of imports, while the browser opens

        return new_tools()

    def app(self, prefix: str) -> Starlette:
        routes = [
            Route("/api/start", self._start),
            Route("/api/start/file", self._start_file),
            Route("/api/progress", self._progress),
            Route("/api/samples", self._job(self._thumbnails)),
            Route("/api/samples/{name}", self._job(self._sample)),
            Route("/api/pictures", self._open, methods=["POST"]),
            Route("/api/materials", self._job(self._material), methods=["POST"]),
            Route("/api/pictures/{key}/view", self._job(self._view)),
            Route("/api/pictures/{key}/maps/{index:int}", self._job(self._map)),
            Route("/api/pictures/{key}/file{suffix}", self._job(self._file)),
            Route("/api/pictures/{key}/tools/{name}", self._job(self._make), methods=["POST"]),
            Route("/api/pictures/{key}/layers/{name}", self._job(self._layer), methods=["POST"]),
            Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
        ]
        kinds = HTTPException, Cancelled, ClientDisconnect, Exception, *_STATUS
        return Starlette(
            routes=[Mount(prefix, routes=routes)], exception_handlers=dict.fromkeys(kinds, _refusal)
        )

    async def _start(self, request: Request) -> Response:
        return JSONResponse(
            {
                "image": self._image and files.label(self._image.name),
                "limit": files.MOST_BYTES,
                "most_maps": files.MOST_MAPS,
                "held_bytes": shelf.MOST_BYTES,
                "samples": {name: each.title for name, each in samples.SAMPLES.items()},
                "sample_tools": {name: each.tool for name, each in samples.SAMPLES.items()},
                "sample_corners": {name: each.corners for name, each in samples.SAMPLES.items()},
                "labels": [f"#{color.tobytes().hex()}" for color in layers.LABELS],
            }
        )

    async def _start_file(self, request: Request) -> Response:
        if self._image is None or not self._image.is_file():
            raise HTTPException(404, "The image that the command was given is gone; open another.")
        return FileResponse(self._image, media_type="application/octet-stream")

    async def _progress(self, request: Request) -> Response:
        watch = self._worker.watch
        return JSONResponse({"action": watch.action, "share": watch.share})

    async def _open(self, request: Request) -> Response:
        name = files.label(request.query_params.get("name", ""))
        with self._worker.place() as watch, files.scratch(name) as path:
            with path.open("wb") as file:
                async for chunk in _body(request, files.check_upload_size):
                    watch.check()
                    file.write(chunk)
            read = functools.partial(self._read, path, name, "savable" in request.query_params)
            return _noted(*await self._worker.run(request, watch, read))

    def _job(self, work: Callable[..., Response]) -> Callable[[Request], Any]:
        """An endpoint that gives `work` the path's parameters, and any settings, on the worker."""

        async def endpoint(request: Request) -> Response:
            with self._worker.place() as watch:
                arguments = dict(request.path_params)
                if request.method == "POST":
                    chunks = [chunk async for chunk in _body(request, _check_settings_size)]
                    arguments["settings"] = Fields.parse(b"".join(chunks), self._shelf.get)
                return _noted(*await self._worker.run(request, watch, lambda: work(**arguments)))

        return endpoint

    def _read(self, path: Path, name: str, must_be_savable: bool) -> Response:
        with files.called(path, name):
            picture = Picture.read(path)
            name = files.savable(name, path) if must_be_savable else name
        pictures = {name: picture}
        held = Held(name, pictures, [Levels.of(picture)], Lineage.of(pictures))
        return JSONResponse(self._shelve(held))

    def _material(self, settings: Fields) -> Response:
        """Join opened files into one material."""
        if not 0 < len(settings.each("maps")) <= files.MOST_MAPS:
            raise ValueError(f"A material has from 1 to {files.MOST_MAPS} maps.")
        maps: list[Held] = [each.held("key") for each in settings.each("maps")]
        if any(each.is_material or each.lineage.n_steps for each in maps):
            raise ValueError("A material is made of files as they were opened.")
        if len({PurePosixPath(each.name).stem.casefold() for each in maps}) < len(maps):
            raise ValueError("Two of the maps have one name, or differ only in format; rename one.")
        if len({each.shape for each in maps}) > 1:
            sizes = ", ".join(f"{m.name} is {m.shape[1]} x {m.shape[0]}" for m in maps)
            raise ValueError(f"The maps differ in size ({sizes}); resize them to one.")
        pictures = {each.name: each.picture for each in maps}
        lineage, levels = Lineage.of(pictures, is_material=True), [each.levels[0] for each in maps]
        return JSONResponse(self._shelve(Held(lineage.stem, pictures, levels, lineage)))

    def _make(self, key: str, name: str, settings: Fields) -> Response:
        source = self._shelf.get(key)
        made = _chosen(self._tools, name)(source, settings)
        pictures = dict(zip(source.pictures, made.pictures, strict=True))
        is_whole = preview_step(made.pictures[0].pixels.shape) > 1  # a part would be off its grid
        stem, lineage = (
            source.lineage.stem_of(made.ending),
            source.lineage.after(made.step, pictures),
        )
        held = Held(stem, pictures, source.levels, lineage, None if is_whole else made.window)
        told = {
            "commands": source.lineage.last_commands(made.step, stem, made.pictures[0]),
            "step_command": source.lineage.step_command(made.step, lineage),
            "inputs": made.step.layers,
            **made.remarks,
        }
        return JSONResponse({**self._shelve(held), **told})

    def _shelve(self, held: Held) -> dict[str, Any]:
        """What the page is told of a picture that is held from now on."""
        pixels = held.picture.pixels
        return {
            "key": self._shelf.put(held),
            "name": held.name,
            "width": pixels.shape[1],
            "height": pixels.shape[0],
            "channels": pixels[0, 0].size,
            "dtype": pixels.dtype.name,
            "bytes": sum(each.pixels.nbytes for each in held.pictures.values()),
            "maps": list(held.pictures) if held.is_material else None,
            "layers": {layer: held.lineage.layer_name(layer) for layer in layers.LAYERS},
            "corner": held.window and [int(held.window.left), int(held.window.top)],
        }

    def _view(self, key: str) -> Response:
        """The first picture, or only its part that differs from its source."""
        held = self._shelf.get(key)
        return _shown(held, 0, held.window)

    def _map(self, key: str, index: int) -> Response:
        """The whole of a picture, or of one of a material's maps."""
        held = self._shelf.get(key)
        if index >= len(held.pictures):
            raise HTTPException(404, "There is no such map.")
        return _shown(held, index, None)

    def _file(self, key: str, suffix: str) -> Response:
        held = self._shelf.get(key)
        if held.is_material and suffix == ".zip":
            return _attachment(files.zipped(held.pictures), held.name + suffix)
        return _download(held.picture, held.name + files.check_suffix(suffix))

    def _layer(self, key: str, name: str, settings: Fields) -> Response:
        source = self._shelf.get(key)
        pixels = _chosen(layers.LAYERS, name)(source.shape, settings)
        if pixels is None:
            raise ValueError("Nothing is painted, so there is no mask.")
        return _download(Picture(pixels, Metadata()), source.lineage.layer_name(name))

    def _sample(self, name: str) -> Response:
        return _download(samples.sample(name), f"{name}.png")

    def _thumbnails(self) -> Response:
        return Response(samples.thumbnails(), media_type="image/jpeg")


def _shown(held: Held, index: int, window: Window | None) -> Response:
    picture = list(held.pictures.values())[index]
    if held.is_material:  # a last channel is data, so it hides nothing
        channels = ("data",) * picture.pixels[0, 0].size
        picture = replace(picture, metadata=replace(picture.metadata, channels=channels))
    picture = picture if window is None else picture.part(*window.slices)
    return Response(preview(picture, held.levels[index]), media_type="image/png")


async def _body(request: Request, check_size: Callable[[int], None]) -> AsyncIterator[bytes]:
    """Its chunks. The size is checked as it is declared, and again as it comes."""
    check_size(int(request.headers.get("content-length", 0)))
    n_bytes = 0
    async for chunk in request.stream():
        check_size(n_bytes := n_bytes + len(chunk))
        yield chunk


def _check_settings_size(n_bytes: int) -> None:
    if n_bytes > fields.MOST_BYTES:
        raise TooLargeError("There are too many strokes for one job; clear some.")


def _chosen(options: dict[str, Any], name: str) -> Any:
    if name not in options:
        raise HTTPException(404, f"Choose one of {', '.join(options)}.")
    return options[name]


def _download(picture: Picture, name: str) -> Response:
    return _attachment(files.encode(picture, name), name)


def _attachment(content: bytes, name: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(content, 200, headers, "application/octet-stream")


def _noted(response: Response, notes: list[str]) -> Response:
    response.headers["X-Notes"] = quote(json.dumps([for_the_page(note) for note in notes]))
    return response


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, GoneError):
        return JSONResponse({"error": error.detail, "gone": error.key}, error.status_code)
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code)
    if isinstance(error, Cancelled | ClientDisconnect):
        return JSONResponse({"error": "The work was cancelled."}, 503)
    for kind, status in _STATUS.items():
        if isinstance(error, kind):
            message = for_the_page(str(error)) or "Memory ran out; ask for something smaller."
            return JSONResponse({"error": message}, status)
    traceback.print_exception(error)
    return JSONResponse({"error": f"dppimg failed ({error!r}); its terminal says more."}, 500)
