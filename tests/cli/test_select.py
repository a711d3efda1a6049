"""`dppimg select`."""

import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageFilter
from skimage import data

from dppimg import io
from dppimg.cli import main

BURSTS = {"astronaut": 9, "coffee": 5, "rocket": 2, "camera": 3, "gravel": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each frame is shifted by up to a sixth, and exposed by up to half a stop."""
    folder, rng = tmp_path_factory.mktemp("shots"), np.random.default_rng(0)
    for name, count in BURSTS.items():
        scene = getattr(data, name)()[::2, ::2]
        for number in range(count):
            top, left = rng.integers(30, size=2)
            frame = scene[top : top + 170, left : left + 200] * 2 ** rng.uniform(-0.5, 0.5)
            suffix = "png" if number % 2 else "jpg"
            Image.fromarray(frame.clip(0, 255).astype(np.uint8)).save(
                folder / f"{name}-{number}.{suffix}"
            )
    (folder / "notes.txt").write_text("no picture")
    (folder / "zbroken.png").write_bytes((folder / "coffee-1.png").read_bytes()[:900])
    return folder


@pytest.fixture
def select(capsys, tmp_path, monkeypatch):
    """Runs the command, and returns the weight of each name that it printed, and its notes."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main(["select", *map(str, arguments)]) == status
        out, err = capsys.readouterr()
        lines = [line.split("\t") for line in out.splitlines()]
        return {Path(path).name: float(weight) for path, weight in lines}, err

    return run


@pytest.mark.parametrize("flags", [[], ["--diverse"]])
def test_a_burst_gives_one_pick(folder, select, flags):
    picks, notes = select(folder, "-n", 5, *flags)
    assert {name.split("-")[0]: round(20 * weight) for name, weight in picks.items()} == BURSTS
    assert list(picks.values()) == sorted(picks.values(), reverse=True)
    assert (notes.count("\n"), "zbroken.png" in notes, "no meaning" in notes) == (2, True, True)
    more, _ = select(folder, "-n", 8, *flags)
    assert (len(more), set(picks) <= set(more)) == (8, True)
    assert sum(more.values()) == pytest.approx(1, abs=1e-3)


def test_copies_and_a_sheet(folder, select):
    Path("other").mkdir()
    io.write_image("other/gravel-0.jpg", data.chelsea())
    io.write_image("other/deep.tif", np.where(data.moon() > 200, np.nan, data.moon() / 255))
    picks, notes = select(folder, "other", "-n", 7, "-o", "kept", "--sheet", "sheet.png")
    assert {path.name for path in Path("kept").iterdir()} == {*picks, "gravel-0-2.jpg"}
    assert "its name was taken" in notes
    first = next(iter(picks))
    assert Path("kept", first).read_bytes() == (folder / first).read_bytes()
    assert io.read_image("sheet.png").shape == (786, 720, 3)


def test_embeddings_take_the_place_of_looks(folder, select):
    names = sorted(path.name for path in folder.iterdir() if path.suffix != ".txt")
    np.save(
        "rows.npy",
        np.float32([[0], [1], [2], [3], [4], [5], [6]] + [[100 + n] for n in range(13)] + [[900]]),
    )
    picks, _ = select(folder, "-n", 2, "--embeddings", "rows.npy")
    assert picks == {names[13]: 0.65, names[3]: 0.35}
    picks, _ = select(folder, "-n", 2, "--embeddings", "rows.npy", "--diverse")
    assert (list(picks.values()), list(picks)[1]) == ([0.65, 0.35], names[0])
    np.save("rows.npy", np.zeros((20, 3)))
    assert (
        "each of the 21 images" in select(folder, "-n", 2, "--embeddings", "rows.npy", status=1)[1]
    )


def test_bad_requests(folder, select):
    picks, notes = select(folder / "gravel-0.jpg", "-n", 3)
    assert (picks, "only 1" in notes) == ({"gravel-0.jpg": 1}, True)
    for arguments, message in [
        ((folder, "-n", 0), "at least one"),
        (("missing", "-n", 1), "does not exist"),
        ((folder / "zbroken.png", "-n", 1), "None of the files"),
        ((folder, "-n", 1, "-o", folder), "another folder"),
        ((folder, "-n", 1, "--sheet", folder / "gravel-0.jpg"), "also an input"),
        ((folder, "-n", 1, "--embeddings", folder / "notes.txt"), "numpy.save"),
        ((folder, "-n", 1, "--embeddings", "x.npy", "--cache", "c"), "takes the place"),
        ((folder, "-n", 1, "--embedder", "clip"), "no embedder named 'clip'"),
        ((folder, "-n", 1, "--embedder", "appearance", "--model", "m"), "refuses its param"),
        ((folder, "-n", 1, "--cache", folder / "notes.txt"), "is a file"),
        ((folder, "-n", 1, "--groups", folder / "gravel-0.jpg"), "also an input"),
        ((folder, "-n", 1, "--given", "missing"), "does not exist"),
        ((folder / "gravel-0.jpg", "-n", 1, "--given", folder), "none is left"),
    ]:
        assert message in select(*arguments, status=1)[1]


def groups():
    with open("groups.csv", newline="", encoding="utf-8-sig") as file:
        return {row["file"]: (row["burst"], row["pick"]) for row in csv.DictReader(file)}


def scenes(picks):
    return {name.split("-")[0] for name in picks}


def test_a_second_round_complements_the_copies_of_the_first(folder, select):
    options = "--embedder", "appearance", "--cache", "cache", "-o", "kept", "--given", "kept"
    Path("kept").mkdir()
    io.write_image("kept/elsewhere.png", data.coffee()[10:350:2, 20:420:2])
    first, notes = select(folder, "-n", 2, *options)
    second, _ = select(folder, "-n", 2, "--groups", "groups.csv", *options)
    assert scenes(first) | scenes(second) == set(BURSTS) - {"coffee"}
    assert "no meaning" not in notes
    table = groups()
    assert table.pop(str(folder / "zbroken.png")) == ("", "")
    for file, (_, pick) in table.items():
        assert Path(pick).stem.split("-")[0] in (Path(file).stem.split("-")[0], "elsewhere")
    assert (len(table), len(set(table.values()))) == (20, 5)
    rest, notes = select(folder, "-n", 20, *options)
    assert (len(rest), set(rest) & {*first, *second}, "only 16" in notes) == (16, set(), True)


def test_subfolders_and_names_that_a_spreadsheet_would_run(select):
    for name in ("=a/b/one.png", "=a/.hidden/two.png", "@x,é.png"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        io.write_image(
            name, np.random.default_rng(len(name)).integers(256, size=(9, 9), dtype="u1")
        )
    Path("=a/b/loop").symlink_to(Path.cwd())
    Path("007").write_bytes(Path("@x,é.png").read_bytes())
    assert "add --recursive" in select("=a", "-n", 1, status=1)[1]
    select(".", "-n", 1, "--recursive", "--groups", "groups.csv")
    assert list(groups()) == ["./007", "./@x,é.png", "./=a/b/one.png"]


@pytest.mark.parametrize("radius", [0.8, 3])
@pytest.mark.parametrize("flags", [[], ["--diverse"]])
def test_the_sharp_frame_is_picked_and_blank_ones_come_last(select, radius, flags):
    sharp, rng = Image.fromarray(data.chelsea()), np.random.default_rng(0)
    for name, blur in ("a", radius), ("b", 0), ("c", 1.2 * radius):
        sharp.filter(ImageFilter.GaussianBlur(blur)).save(f"{name}.jpg", quality=90)
    io.write_image("night.png", data.rocket()[::2, ::2] // 8)
    io.write_image("cap.jpg", rng.normal(12, 4, (200, 300, 3)).clip(0).astype(np.uint8))
    io.write_image("white.png", np.full((50, 50), 255, np.uint8))
    assert set(select(".", "-n", 2, *flags)[0]) == {"b.jpg", "night.png"}
    assert set(select(".", "-n", 4, *flags)[0]) == {"a.jpg", "b.jpg", "c.jpg", "night.png"}
    assert len(select(".", "-n", 6, *flags)[0]) == 6
