"""Several files, folders and materials through the commands."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

import dppimg
from dppimg import io, retouch
from dppimg.cli import _options, main

IMAGES = {"a.png": data.gravel()[:40, :40], "b.tif": data.astronaut()[:40, :40]}
HOLE = np.pad(np.ones((8, 8), bool), 16)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/deeper").mkdir(parents=True)
    for name, image in IMAGES.items():
        io.write_image(f"in/{name}", image)
    Path("in/notes.txt").write_text("BM is how a bitmap starts")
    Path("in/._a.png").write_bytes(b"\0\5\26\7")
    io.write_image("mask.png", HOLE)


def run(line):
    return main(f"{line} --seed 3".split())


def written():
    return {path.name: io.read_image(path) for path in sorted(Path("out").iterdir())}


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("inpaint in --mask mask.png", lambda i: retouch.inpaint(i, HOLE, random_state=3)),
        (
            "extend in/a.png in/b.tif in/notes.txt --size 46",
            lambda i: retouch.extend(i, 3, random_state=3),
        ),
        ("tile in --no-blend", lambda i: retouch.make_tileable(i, blend=False, random_state=3)),
        (
            "synthesize in --each --size 20 --method gaussian",
            lambda i: dppimg.TextureSynthesizer("gaussian").fit(i).synthesize(20, random_state=3),
        ),
    ],
)
def test_each_file_gets_what_it_would_alone(line, call):
    assert run(f"{line} -o out") == 0
    np.testing.assert_equal(written(), {name: call(image) for name, image in IMAGES.items()})


def test_an_edit_in_steps_encodes_a_jpeg_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    io.write_image("a.jpg", data.coffee()[100:164, 200:264], quality=50)
    grow = ["extend", "--seed", "0", "--size"]
    assert main([*grow, "70", "a.jpg", "--lossless", "-o", "steps/"]) == 0
    np.testing.assert_array_equal(io.read_image("steps/a.tif")[3:-3, 3:-3], io.read_image("a.jpg"))
    assert main([*grow, "76", "steps/a.tif", "--like", "a.jpg", "-o", "done/"]) == 0
    assert Image.open("done/a.jpg").quantization == Image.open("a.jpg").quantization
    for options, words in [
        (["--lossless", "-o", "b.jpg"], "write a TIFF or a PNG"),
        (["--like", "a.jpg", "--like", "done/a.jpg", "-o", "b.jpg"], "one --like for each"),
    ]:
        assert main([*grow, "70", "a.jpg", *options]) == 1
        assert words in capsys.readouterr().err


def test_masks_are_matched_by_name_and_a_bad_file_stops_nothing(capsys):
    Path("masks").mkdir()
    for name, hole in (("a.png", HOLE), ("b.png", np.roll(HOLE, 9, 0)), ("0.png", HOLE)):
        io.write_image(f"masks/{name}", hole)
    Path("in/0.png").write_text("not a picture")
    io.write_image("in/c.png", IMAGES["a.png"])
    assert run("inpaint in --mask masks -o out") == 1
    first, second, last = capsys.readouterr().err.splitlines()
    assert "in/0.png is not an image" in first
    assert "in/c.png: masks has 0 masks named c" in second
    assert "2 of 4 files failed" in last
    assert list(written()) == ["a.png", "b.tif"]
    changed = (written()["b.tif"] != IMAGES["b.tif"]).any(axis=2)
    np.testing.assert_array_equal(changed, np.roll(HOLE, 9, 0))


def test_skip_existing_resumes_under_one_progress_bar(monkeypatch, capsys):
    Path("out").mkdir()
    io.write_image("out/a.png", HOLE)
    monkeypatch.setattr(_options, "on_terminal", lambda: True)
    assert run("extend in -o out --size 44 --skip-existing") == 0
    assert [image.shape[0] for image in written().values()] == [40, 44]
    shown = capsys.readouterr()
    assert "passing over 1" in shown.out
    assert "Working" in shown.err
    assert "Filling" not in shown.err


def test_a_source_is_filled_too_but_the_mask_is_not():
    io.write_image("in/b.tif", data.grass()[:40, :40])
    io.write_image("in/mask.png", HOLE)
    assert run("inpaint in --mask in/mask.png --source in/a.png -o out") == 0
    assert list(written()) == ["a.png", "b.tif"]


def test_a_format_that_is_only_read_becomes_tiff(capsys):
    Image.fromarray(IMAGES["a.png"]).save("c.pgm")
    assert run("extend c.pgm in/a.png -o out --size 42") == 0
    np.testing.assert_array_equal(*written().values())
    assert capsys.readouterr().err.count("only read, so it was written as c.tif") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tile in a.png -o out", "in/a.png and a.png would share it"),
        ("tile in -o in", "also an input"),
        ("tile in -o mask.png", "name a folder"),
        ("tile in -o tiles.png", "names one image"),
        ("material in/a.png in/notes.txt -o out", "notes.txt"),
        ("tile in/deeper -o out", "no image in"),
        ("tile in -o out --preview p.png", "one tile"),
        ("synthesize in --each -o out --save-model m", "leave out --each"),
    ],
)
def test_what_is_refused_before_any_work(line, message, capsys):
    io.write_image("a.png", IMAGES["a.png"])
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*.*")}
    assert run(line) == 1
    assert message in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*.*")} == before
    assert not Path("out").exists()


def test_a_material_is_retouched_as_one():
    assert run("inpaint in/a.png in/b.tif --material --mask mask.png -o out") == 0
    np.testing.assert_equal(written(), retouch.inpaint(IMAGES, HOLE, random_state=3))
    io.write_image("allowed.png", ~HOLE)
    assert run("tile in --material --source-mask allowed.png -o out") == 0
    np.testing.assert_equal(
        written(), retouch.make_tileable(IMAGES, source_mask=~HOLE, random_state=3)
    )
