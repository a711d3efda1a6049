"""How the commands take their paths, and that none of them changes what it reads."""

import os
import shutil
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage import data

from dppimg import cli, io, retouch
from dppimg._core.masks import looks_like_mask
from dppimg.cli import _paths, main

HOLE = np.pad(np.ones((8, 8), bool), 16)
#: Each way in which a command can be asked to write `out/a.png`, and what it then reads.
WRITERS = {
    "synthesize a.png --mask m.png -o out/a.png": "a.png m.png",
    "synthesize a.png --mask masks -o out/a.png": "masks/a.png",
    "synthesize a.png --guide m.png --target-guide b.png -o out/a.png": "m.png b.png",
    "synthesize a.png b.png -o c.png --save-model out/a.png": "a.png b.png",
    "synthesize a.png b.png --each --mask m.png -o out": "a.png b.png m.png",
    "material a.png b.png -o out": "a.png b.png",
    "transfer a.png b.png -o out/a.png": "a.png b.png",
    "inpaint a.png m.png --source b.png -o out/a.png": "a.png m.png b.png",
    "inpaint a.png --mask masks --source-mask m.png -o out": "a.png masks/a.png m.png",
    "extend a.png --size 50 --source-mask m.png -o out/a.png": "a.png m.png",
    "extend a.png b.png --size 50 --material -o out/": "a.png b.png",
    "tile a.png b.png -o out": "a.png b.png",
    "tile a.png --source-mask masks -o c.png --preview out/a.png": "a.png masks/a.png",
    "select a.png b.png -n 1 --embeddings rows.npy --sheet out/a.png": "a.png b.png rows.npy",
    "patches a.png -o out/a.png": "a.png",
    "shot-noise a.png -o out/a.png": "a.png",
    "points gaussian --thin a.png -o out/a.csv": "a.png",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("out", "masks"):
        Path(name).mkdir()
    pictures = {"a.png": data.gravel()[:40, :40], "b.png": data.grass()[:40, :40]}
    for name, image in (pictures | {"m.png": HOLE, "masks/a.png": HOLE}).items():
        io.write_image(name, image)
    np.save("rows.npy", np.eye(2))


def run(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("line", "read"), [(line, name) for line, names in WRITERS.items() for name in names.split()]
)
def test_no_command_writes_over_what_it_reads(line, read, link, capsys):
    link(Path(read).resolve(), "out/a.csv" if line.startswith("points") else "out/a.png")
    before = contents()
    assert run(line) == 1
    assert "also an input" in capsys.readouterr().err
    assert contents() == before


def test_the_table_has_every_command_that_reads_and_writes():
    commands = {module.__name__.rpartition(".")[2].replace("_", "-") for module in cli._COMMANDS}
    assert commands - {line.split()[0] for line in WRITERS} == {"web", "backends", "demo"}


def test_two_outputs_cannot_be_one_file(capsys):
    assert run("tile a.png -o out --preview out/a.png") == 1
    assert "another output" in capsys.readouterr().err


def test_select_changes_no_file_in_its_folder():
    for day, source in (("day1", "a.png"), ("day2", "b.png"), ("day3", "m.png")):
        Path(day).mkdir()
        shutil.copy(source, f"{day}/IMG.png")
        os.utime(f"{day}/IMG.png", (10**9, 10**9))
    os.symlink(Path("day3/IMG.png").resolve(), "out/IMG.png")
    before = contents()
    for day in ("day1", "day2", "day1", "day2", "day3"):
        assert run(f"select {day} -n 1 -o out") == 0
    copies = {Path("out/IMG-2.png"): Path("a.png"), Path("out/IMG-3.png"): Path("b.png")}
    assert contents() == before | {copy: source.read_bytes() for copy, source in copies.items()}
    assert {copy.stat().st_mtime for copy in copies} == {10**9}
    assert run("select day1 -n 1 -o new --sheet new/IMG.png") == 0
    assert Path("new/IMG-2.png").read_bytes() == Path("a.png").read_bytes()


@pytest.mark.parametrize(
    "line", ["tile a.png", "extend a.png --size 44", "inpaint a.png m.png", "synthesize a.png"]
)
def test_a_name_that_ends_with_a_slash_is_a_folder(line):
    assert run(f"{line} -o new.png/{' --size 9' * line.startswith('synthesize')}") == 0
    assert [path.name for path in Path("new.png").iterdir()] == ["a.png"]


@pytest.mark.parametrize("line", ["patches a.png", "synthesize a.png b.png"])
def test_a_folder_where_one_file_is_written(line, capsys):
    assert run(f"{line} -o new/") in (1, 2)
    assert "names a folder" in capsys.readouterr().err


def test_wildcards_are_expanded(capsys):
    Path("shots [1]").mkdir()
    for name in ("a.png", "b.png"):
        shutil.copy(name, "shots [1]")
    assert main(["inpaint", "shots [1]/*.png", "--mask", "m.p?g", "-o", "out"]) == 0
    assert sorted(os.listdir("out")) == ["a.png", "b.png"]
    assert run("select [ab].png -n 2") == 0
    assert capsys.readouterr().out.count("\t") == 2
    assert run("patches *.png -o c.png") == 2
    assert "matches 3 files" in capsys.readouterr().err
    assert run("tile *.jpg -o c.png") == 1
    assert "*.jpg does not exist" in capsys.readouterr().err


def test_files_are_ordered_by_code_point_on_every_system():
    names = ["B.png", "_.png", "a.png", "a10.png", "a2.png", "é.png"]
    assert [path.name for path in _paths.in_order(map(PureWindowsPath, names[::-1]))] == names


def test_a_second_picture_is_not_taken_for_a_mask(capsys):
    before = contents()
    for line in ("inpaint a.png b.png -o out", "inpaint [ab].png -o new/"):
        assert run(line) == 1
        error = capsys.readouterr().err
        assert "inpaint a.png b.png --mask MASK" in error
        assert "inpaint a.png --mask b.png" in error
    assert contents() == before
    assert run("inpaint a.png masks -o out") == 0


def test_what_looks_like_a_mask():
    y, x = np.indices((300, 400))
    disc = np.hypot(y - 150, x - 200) < 110
    soft = np.uint8(255 * gaussian_filter(disc * 1.0, 15))
    painted = disc[..., None] * np.uint8([200, 90, 60])
    Image.fromarray(painted).save("painted.jpg")
    layer = np.dstack([np.full_like(painted, 120), soft])
    masks = disc, ~disc, soft, 255 - soft, disc * np.uint16(1), painted, layer
    assert all(map(looks_like_mask, [*masks, io.read_image("painted.jpg")]))
    photo = data.coffee()[:300, :400]
    on_white = np.where(disc[..., None], photo, np.uint8(255))
    holed = np.dstack([photo, 255 - soft])
    others = data.camera(), data.page(), data.rocket(), data.hubble_deep_field(), data.clock()
    assert not any(map(looks_like_mask, [photo, on_white, holed, *others]))


@pytest.mark.parametrize("line", ["tile a.png -o c.png", "tile a.png b.png -o out"])
def test_only_warnings_for_users_become_notes(line, monkeypatch, capsys):
    def make_tileable(picture, **options):
        for category in (SyntaxWarning, DeprecationWarning, FutureWarning, io.ImageWarning):
            warnings.warn(f"A {category.__name__}.", category, stacklevel=1)
        return picture.pixels

    monkeypatch.setattr(retouch, "make_tileable", make_tileable)
    warnings.simplefilter("always")
    assert run(line) == 0
    assert {note.split()[-1] for note in capsys.readouterr().err.splitlines()} == {"ImageWarning."}
