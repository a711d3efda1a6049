"""Floors and walls keep their pattern in textures, materials, tiles, fills and extensions."""

import numpy as np
import patterns
import pytest
from skimage import data

from dppimg import TextureSynthesizer, io
from dppimg.cli import main
from dppimg.quilting.lattice import find_lattice
from dppimg.retouch import extend, inpaint, make_tileable
from dppimg.texture import synthesize_material

Y, X = np.indices((240, 240))
GROUT = (Y % 40 < 3) | (X % 40 < 3)
_TONES = np.random.default_rng(0).uniform(195, 215, (6, 6))[Y // 40, X // 40]
TILES = np.uint8(np.where(GROUT, 120, _TONES) + np.random.default_rng(0).normal(0, 0.7, Y.shape))
BOARDS = patterns.boards(0)


def rows_are_whole(image):
    """Whether each row is a joint all along, or nowhere. A joint is at least 90 levels deep."""
    return bool(np.ptp(image, axis=1).max() < 60 and image.min() < 115)


@pytest.mark.parametrize(
    ("units", "angle"),
    [
        (patterns.running(15, 60, 4), 0),
        (patterns.running(11, 55, 3), 35),
        (patterns.basket(14, 42), 0),
        (patterns.herringbone(11, 44), 45),
    ],
)
@pytest.mark.slow
def test_units_stay_whole(units, angle):
    image = patterns.paving(units, 0, 200, angle)
    fitted = TextureSynthesizer(random_state=0).fit(image)
    assert patterns.whole_units(fitted.synthesize(360), image) >= 0.97
    tile = fitted.synthesize((330, 400), tileable=True)
    assert patterns.whole_units(np.roll(tile, 150, (0, 1)), tile) >= 0.95  # all are strained alike


def test_the_count_rejects_a_texture_that_ignores_its_lattice():
    image = patterns.paving(patterns.running(10, 60, 4), 0, 200)
    fitted = TextureSynthesizer(lattice=None, random_state=0).fit(image)
    assert fitted.lattice_ is None
    assert patterns.whole_units(fitted.synthesize(360), image) < 0.9


def test_a_stated_lattice_holds_what_no_search_could_find(tmp_path):
    lattice = np.array([(16, 8), (0, 24)])
    fitted = TextureSynthesizer(lattice=lattice, random_state=0).fit(data.gravel()[:150, :150])
    fitted.save(tmp_path / "model")
    for each in (fitted, TextureSynthesizer.load(tmp_path / "model")):
        np.testing.assert_array_equal(each.lattice_, lattice)
        shifts = each.coordinates(200, random_state=0)[..., 1:] - np.dstack(np.indices((200, 200)))
        cycles = (shifts - shifts[0, 0]) @ np.linalg.inv(lattice)
        assert np.abs((cycles - cycles.round()) @ lattice).max() < 2.5  # a pixel each way
    for method, images in (("gaussian", TILES), ("auto", [TILES, TILES])):
        with pytest.raises(ValueError, match="lattice"):
            TextureSynthesizer(method, lattice=lattice).fit(images)


@pytest.mark.parametrize("turns", [0, 1])
@pytest.mark.slow
def test_uneven_joints_run_on_unchanged(turns):
    boards = np.rot90(BOARDS, turns)
    maps, size = {"height": boards, "color": boards // 2}, (300, 420)[:: 1 - 2 * turns]
    hole = np.rot90(np.pad(np.ones((60, 60), bool), [(50, 50), (130, 130)]), turns)
    tile = make_tileable(np.rot90(BOARDS[:146], turns), random_state=0)
    for made in (
        synthesize_material(maps, size, tileable=True, random_state=0)["height"],
        tile,
        extend(boards, 30, random_state=0),
        inpaint(boards, hole, blend=False, random_state=0),
    ):
        assert rows_are_whole(np.rot90(made, -turns))
    np.testing.assert_array_equal(np.rot90(tile, -turns)[:, 0] < 115, BOARDS[:146, 0] < 115)


def test_grout_is_not_taken_for_ink():
    hole = np.pad(np.ones((70, 90), bool), [(55, 115), (65, 85)])
    np.testing.assert_array_equal(inpaint(TILES, hole, random_state=0) < 160, GROUT)
    for margin in (10, 40):
        wide = extend(TILES[margin:-margin, margin:-margin], margin, random_state=0)
        np.testing.assert_array_equal(wide < 160, GROUT)


def test_a_word_on_squared_paper_stays_erased():
    glyphs = np.random.default_rng(1).random((120, 120))[Y // 2, X // 2] < 0.45
    is_ink = glyphs & (abs(Y % 40 - 22) < 6) & (abs(X % 40 - 22) < 12)
    hole = (abs(Y - 102) < 10) & (abs(X - 122) < 36)
    paper = np.where(GROUT, 120, 205) + np.random.default_rng(0).normal(0, 2, Y.shape)
    filled = inpaint(np.where(is_ink, 20, paper), hole, random_state=0)
    assert filled[hole].min() > 100
    assert (filled < 160)[hole & GROUT].mean() > 0.6


def test_a_plain_tile_has_no_slivers_and_suggests_a_crop():
    image = TILES[15:225, 12:224]
    with pytest.warns(io.ImageWarning, match="stretched near the edges.*--crop"):
        tile = make_tileable(image, random_state=0)
    np.testing.assert_array_equal(tile[26:-26, 26:-26], image[26:-26, 26:-26])
    areas = [blob.area for blob in patterns.blobs(np.tile(tile[..., None], (2, 2, 1)), 160)]
    assert 0.9 * 37**2 < min(areas) <= max(areas) < 1.8 * 37**2


@pytest.mark.slow
def test_the_commands_take_repeats_and_a_zoom(tmp_path, monkeypatch, capsys):
    def said(line, status=0):
        assert main(line.split()) == status
        return "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    io.write_images([(n, i, io.Metadata()) for n, i in {"a.png": TILES, "b.png": Y > 9}.items()])
    assert "(20, 0) and (0, 20)" in said(
        "synthesize a.png -o t.png --size 99 --zoom .5 --mask b.png"
    )
    assert "lattice" not in said("synthesize a.png -o t.png --size 99 --zoom .5 --repeats none")
    assert "lattice (40, 0), to" in said("extend a.png -o t.png --size 260 --repeats 0x6")
    assert "lattice (40, 0) and (0, 80)" in said("tile a.png -o t.png --repeats 3x6")
    assert "does not repeat" in said("inpaint a.png b.png --invert -o t.png --repeats 1x1", 1)
    assert "Add --zoom 0.3" in said("synthesize a.png -o t.png --size 99")
    options = "--zoom 0.5 --mask b.png --piece-size 30 --corners 0 0 199 0 199 239 0 239"
    line = said(f"material a.png b.png -o made --size 70 --repeats 5x6 --even-light {options}")
    assert "lattice (20, 0) and (0, 20)" in line
    assert "evened out in a.png alone" in line
    assert io.read_image("made/b.png").all()  # nothing under the mask was used


def test_fine_stripes_over_a_photograph_are_lines_and_no_grid():
    striped = np.dstack([data.astronaut()[100:140, 200:248], np.uint8(X[:40, :48] % 4 // 3 * 200)])
    lattice = find_lattice(np.moveaxis(striped, -1, 0), np.ones((40, 48), bool))
    np.testing.assert_allclose(np.abs(lattice.vectors), [[0, 4]], atol=0.01)
