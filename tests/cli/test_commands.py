import subprocess
import sys
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ImageCms
from skimage import data

import dppimg
from dppimg import io
from dppimg.cli import _options, main
from dppimg.texture.methods.table import BY_NAME

MODEL = Path(__file__).parents[1] / "texture" / "data" / "format-1-refined.dppimg"
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
IMAGE = np.dstack([data.astronaut()[:28, :28], data.gravel()[:28, :28]]) * np.uint16(256) + 7


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.write_image("in.png", IMAGE, color_profile=PROFILE)


def run(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


def test_synthesize_keeps_depth_alpha_and_profile_through_a_model(capsys):
    assert run("synthesize in.png -o a.png --size 41x30 --seed 3 --tileable --save-model m") == 0
    assert run("synthesize m -o b.tif --size 41x30 --seed 3 --tileable") == 0
    texture = io.read_image("a.png")
    assert (texture.shape, texture.dtype) == ((30, 41, 4), np.uint16)
    np.testing.assert_array_equal(io.read_image("b.tif"), texture)
    assert io.read_color_profile("a.png") == io.read_color_profile("b.tif") == PROFILE
    assert capsys.readouterr().err == ""
    assert run("synthesize m -o c.jpg --size 20") == 0
    assert "became 8-bit; the alpha channel was flattened" in capsys.readouterr().err


def test_the_command_says_which_method_it_used(capsys):
    for line, method in (
        ("synthesize in.png -o a.png", "refined"),  # it has no room for pieces of the usual size
        ("synthesize in.png -o a.png --piece-size 8 --save-model m", "quilted"),
        ("synthesize m -o a.png --method quilted --no-blend", "quilted"),
        ("material in.png -o made --method quilted", "quilted"),
    ):
        assert run(f"{line} --size 30") == 0
        assert f"by the {method} method" in capsys.readouterr().out
    assert run("synthesize in.png -o a.png --piece-size 99") == 1
    assert "use 4 to 16" in capsys.readouterr().err


def test_progress_shows_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(_options, "on_terminal", lambda: True)
    assert run("synthesize in.png -o a.png --size 20 --method transport") == 0
    shown = capsys.readouterr().err
    assert "Fitting" in shown
    assert "Synthesising" in shown
    assert run("extend in.png -o a.png --size 36") == 0
    assert "Filling" in capsys.readouterr().err


def test_demo(capsys):
    assert run("demo") == 0
    assert f"{Path('dppimg-demo.png').resolve()} by the quilted method" in capsys.readouterr().out
    picture = io.read_image("dppimg-demo.png")[..., 0]
    np.testing.assert_array_equal(picture[:, :512], data.gravel())
    assert picture[:, 520:].std() == pytest.approx(data.gravel().std(), rel=0.1)


@pytest.mark.parametrize("method", ["patches", "quilted", "transport"])
@pytest.mark.slow
def test_inpaint(method):
    hole = np.pad(np.ones((6, 6), bool), 11)
    io.write_image("mask.png", hole)
    assert run(f"inpaint in.png mask.png -o a.png --seed 1 --method {method}") == 0
    if method == "patches":
        expected = dppimg.inpaint(IMAGE, hole, random_state=1)
    else:
        synthesizer = dppimg.TextureSynthesizer(method, random_state=1).fit(IMAGE, mask=~hole)
        expected = synthesizer.inpaint(IMAGE, hole)
    np.testing.assert_array_equal((expected != IMAGE).any(axis=2), hole)
    np.testing.assert_array_equal(io.read_image("a.png"), expected)
    assert io.read_color_profile("a.png") == PROFILE


def test_inpaint_options(capsys):
    image, hole = data.gravel()[:40, :40], np.pad(np.ones((8, 8), bool), 16)
    io.write_image("grey.png", image)
    io.write_image("keep.png", ~hole)
    io.write_image("cut.png", np.dstack([image, ~hole * np.uint8(255)]))
    assert run("inpaint grey.png keep.png -o a.png") == 0
    (note,) = capsys.readouterr().err.splitlines()
    assert "96% of the image" in note
    assert "--invert" in note
    assert run("inpaint grey.png keep.png -o a.png --invert --grow 1 --source grey.png") == 0
    assert run("inpaint cut.png -o b.png") == 0
    shown = capsys.readouterr()
    assert ("100 pixels" in shown.out, "64 pixels" in shown.out, shown.err) == (True, True, "")
    assert io.read_image("b.png")[..., 1].min() == 255


def test_extend_and_tile():
    assert run("extend in.png -o a.png --size 40x31 --anchor bottom") == 0
    np.testing.assert_array_equal(io.read_image("a.png")[3:, 6:-6], IMAGE)
    assert run("tile in.png -o b.png --axis x --border 5 --preview c.png") == 0
    tile = io.read_image("b.png")
    np.testing.assert_array_equal(tile[:, 5:-5], IMAGE[:, 5:-5])
    np.testing.assert_array_equal(io.read_image("c.png"), np.hstack([tile, tile]))
    assert io.read_color_profile("a.png") == io.read_color_profile("b.png") == PROFILE


def test_guides_and_transfer(capsys):
    labels = np.arange(28) // 14 * np.full((28, 1), 255, np.uint8)
    io.write_image("guide.png", labels.astype(np.uint8))
    io.write_image("target.png", labels.T.astype(np.uint8))
    line = "-o a.png --target-guide target.png --seed 1 --size 56x42"
    assert run(f"synthesize in.png --guide guide.png --save-model m {line}") == 0
    assert "target.png was resized to 56x42" in capsys.readouterr().err
    first = io.read_image("a.png")
    assert run(f"synthesize m {line}") == 0
    np.testing.assert_array_equal(io.read_image("a.png"), first)
    io.write_image("content.png", data.camera()[:30, :45])
    assert run("transfer in.png content.png -o b.png") == 0
    assert io.read_image("b.png").shape == (30, 45, 4)
    assert io.read_color_profile("b.png") == PROFILE


@pytest.mark.slow
def test_hints_and_the_options_that_they_name(capsys):
    sprite = data.immunohistochemistry()[:32, :32] // 128 * np.uint8(200)
    lit = data.gravel()[:256:4, :256:4] * np.linspace(0.4, 1, 64)
    io.write_image("sprite.png", sprite)
    io.write_image("lit.png", lit.astype(np.uint8))
    for name, option in (("sprite", "--no-blend"), ("lit", "--even-light")):
        assert run(f"synthesize {name}.png -o a-{name}.png --size 60") == 0
        (note,) = capsys.readouterr().err.splitlines()
        assert option in note
        assert run(f"synthesize {name}.png -o a-{name}.png --size 60 {option}") == 0
        assert capsys.readouterr().err == ""
    assert set(np.unique(io.read_image("a-sprite.png"))) == {0, 200}
    assert run("tile lit.png -o b.png --even-light") == 0
    left, right = np.hsplit(io.read_image("b.png"), 2)
    assert left.mean() == pytest.approx(right.mean(), rel=0.08)
    assert run("synthesize lit.png -o c.png --size 60 --corners 0 0 15 0 15 63 0 63") == 0
    assert io.read_image("c.png").mean() == pytest.approx(lit[:, :16].mean(), rel=0.1)


def test_material_writes_all_its_maps_or_none(monkeypatch):
    io.write_image("rough.tif", np.float32(data.gravel()[:28, :28] / 255))
    assert run("material in.png rough.tif -o made --size 40x30 --tileable") == 0
    made = {path.name: io.read_image(path) for path in Path("made").iterdir()}
    assert {name: (each.shape, each.dtype.name) for name, each in made.items()} == {
        "in.png": ((30, 40, 4), "uint16"),
        "rough.tif": ((30, 40), "float32"),
    }

    def fail(*args, **kwargs):
        raise OSError("No space left")

    monkeypatch.setattr(tifffile.TiffWriter, "write", fail)
    assert run("material in.png rough.tif -o made") == run("material in.png rough.tif -o new") == 1
    np.testing.assert_equal({p.name: io.read_image(p) for p in Path("made").iterdir()}, made)
    assert not Path("new").exists()


def test_patches_shot_noise_and_points(capsys):
    assert run("patches in.png -o a.png --n-patches 9 --all") == 0
    assert "9 patches" in capsys.readouterr().out
    assert (io.read_image("a.png") == [0, 255, 64]).all(axis=2).any()
    io.write_image("spot.tif", np.ones((2, 3), np.float32))
    assert run("shot-noise spot.tif -o b.tif --size 90x90 --points 400 --method blocks") == 0
    assert run("shot-noise spot.tif -o c.tif --process disk --method blocks") != 0
    assert run("shot-noise spot.tif -o a.tif --size 40x30 --points 25") == 0
    assert io.read_image("a.tif").sum() == pytest.approx(150)
    assert run("points ginibre -o a.csv --ball 5 5 1 --intensity 30 --seed 1") == 0
    points = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    assert len(points) == pytest.approx(30 * np.pi, abs=8)
    assert np.linalg.norm(points - 5, axis=1).max() < 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("synthesize none.png -o old.png", "does not exist"),
        ("synthesize . -o old.png", "is a folder"),
        ("synthesize text.png -o old.png", "not an image"),
        ("synthesize cut.png -o old.png", "truncated"),
        ("synthesize cut.dppimg -o old.png", "damaged"),
        ("synthesize nan.tif -o old.png", "NaN"),
        ("synthesize in.png -o none/a.png", "folder does not exist"),
        ("synthesize in.png -o old.png --save-model none/m", "folder does not exist"),
        ("synthesize in.png -o a.psd", "end it with one of"),
        ("synthesize in.png -o in.png", "also an input"),
        ("synthesize in.png -o old.png --size 900000x900000", "to_dask"),
        ("synthesize in.png -o a.webp --size 20000x9", "at most 16,383"),
        ("synthesize in.png -o old.png --size big", "not a size"),
        ("inpaint in.png nan.tif -o old.png", "mask contains NaN"),
        ("inpaint in.png wide.png -o old.png", "must match"),
        ("inpaint wide.png wide.png -o old.png", "is empty"),
        ("inpaint wide.png wide.png -o old.png --invert", "covers the whole image"),
        ("inpaint wide.png -o old.png", "give a mask"),
        ("inpaint in.png -o old.png --invert", "none was given"),
        ("inpaint in.png -o old.png --method gaussian --tileable", "need --method patches"),
        ("inpaint in.png -o old.png --source old.png", "also an input"),
        ("synthesize in.png -o old.png --guide in.png", "go together"),
        ("synthesize in.png -o old.png --method gaussian --no-blend", "need --method refined"),
        ("synthesize in.png -o old.png --corners 0 0 99 0 9 9 0 9", "outside the image"),
        ("transfer in.png in.png -o old.png --strength 2", "from 0 to 1"),
        ("material in.png -o .", "also an input"),
        ("material in.png wide.png -o made", "wide.png is 30 x 9"),
        ("extend in.png -o old.png --size 40x20", "never crops"),
        ("tile in.png -o old.png --border 14", "too small"),
        ("tile in.png -o old.png --preview in.png", "also an input"),
        ("points gaussian -o a.csv --alpha 1", "largest allowed alpha is 0.0564"),
        ("points ginibre -o a.csv --alpha 1", "takes --beta"),
    ],
)
def test_errors_take_one_line_and_change_nothing(line, message, capsys, monkeypatch):
    for method in BY_NAME.values():
        monkeypatch.setattr(method, "fit", None)  # no long work may start
    Path("old.png").write_text("old")
    Path("text.png").write_text("no image")
    Path("cut.png").write_bytes(Path("in.png").read_bytes()[:3000])
    Path("cut.dppimg").write_bytes(MODEL.read_bytes()[:3000])
    tifffile.imwrite("nan.tif", np.full((9, 9), np.nan))
    io.write_image("wide.png", np.zeros((9, 30), bool))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(line) in (1, 2)
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_name_that_the_terminal_cannot_show(monkeypatch):
    monkeypatch.setattr(sys, "stdout", TextIOWrapper(BytesIO(), "cp1252", write_through=True))
    assert run("synthesize in.png -o 木.png --size 9 --method gaussian --save-model 木.dppimg") == 0
    assert io.read_image("木.png").shape == (9, 9, 4)
    assert rb"\u6728.dppimg" in sys.stdout.buffer.getvalue()


def test_an_interrupt(monkeypatch, capsys):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(dppimg.TextureSynthesizer, "fit", interrupt)
    assert run("synthesize in.png -o a.png") == 130
    assert "interrupted" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "absent", "output"),
    [
        (["--help"], {"sklearn", "ot", "numpy"}, "shot-noise"),
        (["--version"], {"sklearn", "ot"}, f"dppimg {dppimg.__version__}"),
        (["synthesize", MODEL, "-o", "a.png", "--size", "9"], {"ot"}, "Wrote"),
    ],
)
def test_heavy_libraries_load_only_when_needed(arguments, absent, output):
    command = [sys.executable, "-X", "importtime", "-m", "dppimg", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "dppimg" in loaded
    assert not absent & loaded
    assert output in result.stdout


@pytest.mark.slow
def test_deferred_packages_still_work_for_whoever_needs_them():
    script = (
        "import sys; from dppimg.cli import main; main(); assert 'ot.gromov' not in sys.modules; "
        "import pandas.io.json, scipy.optimize, ot; from scipy.stats import norm; "
        "print(pandas.Series([2]).sum(), norm.cdf(0), ot.unif(2), scipy.optimize.bisect(abs, 0, 0))"
    )
    arguments = ["synthesize", "in.png", "-o", "a.png", "--size", "30", "--seed", "1"]
    result = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert result.stdout.endswith("2 0.5 [0.5 0.5] 0.0\n"), result.stderr
    expected = dppimg.TextureSynthesizer(random_state=1).fit(IMAGE).synthesize(30, random_state=1)
    np.testing.assert_array_equal(io.read_image("a.png"), expected)
