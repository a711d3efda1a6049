"""A GeoTIFF stays on the map, and its no-data value is never taken for ground."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

import dppimg
from dppimg import io
from dppimg.cli import main

GROUND = 204 + 4 * data.gravel()[:64, :80].astype(np.int16)
MISSING, HOLE = np.zeros((2, 64, 80), bool)
MISSING[10:50, :30], HOLE[20:40, 30:44] = True, True
KEYS = (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633), True)
SCALE, ORIGIN = (33550, "d", 3, (10, 20, 0), True), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True)
POINTS = (33922, "d", 18, (0, 0, 0, 5, 7, 0, 80, 0, 0, 90, 17, 0, 0, 64, 0, -3, 70, 0), True)
MATRIX = (34264, "d", 16, (8, 6, 0, 5e5, 6, -8, 0, 4e6, 0, 0, 0, 0, 0, 0, 0, 1), True)


def save(name, pixels, *tags, no_data=None):
    marked = [] if no_data is None else [(42113, "s", 0, no_data, True)]
    tifffile.imwrite(name, pixels, extratags=[KEYS, *(tags or (SCALE, ORIGIN)), *marked])


def place(name, row, column):
    """Where a pixel lies on the map."""
    with tifffile.TiffFile(name) as tiff:
        tags = {tag.code: np.array(tag.value) for tag in tiff.pages.first.tags}
    assert tuple(tags[34735]) == KEYS[3]
    if 34264 in tags:
        return (tags[34264].reshape(4, 4) @ (column, row, 0, 1))[:2]
    points = tags[33922].reshape(-1, 6)
    if len(points) == 1:
        return points[0, 3:5] + ((column, row) - points[0, :2]) * tags[33550][:2] * (1, -1)
    return (column, row, 1) @ np.linalg.solve(np.c_[points[:, :2], np.ones(3)], points[:, 3:5])


@pytest.mark.parametrize(
    "tags", [(SCALE, ORIGIN), (POINTS,), (MATRIX,)], ids=["scale", "points", "matrix"]
)
def test_pixels_keep_their_place_on_the_map(tags):
    save("a.tif", GROUND, *tags)
    assert main(["extend", "a.tif", "-o", "b.tif", "--size", "91x70"]) == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif")[3:67, 5:85], GROUND)
    np.testing.assert_allclose(place("b.tif", 3 + 7, 5 + 9), place("a.tif", 7, 9))


def test_a_crop_moves_the_origin():
    y, x = np.indices((107, 125))
    wall = np.where((y % 20 < 3) | (x % 24 < 3), 40, 160) + data.gravel()[:107, :125] // 8
    save("a.tif", wall.astype(np.uint8))
    assert main(["tile", "a.tif", "-o", "b.tif", "--crop", "--seed", "0"]) == 0
    tile = tifffile.imread("b.tif")
    column, row = ((place("b.tif", 0, 0) - place("a.tif", 0, 0)) / (10, -20)).astype(int)
    assert min(row, column) > 0
    np.testing.assert_array_equal(tile[30:70, 30:70], wall[row:, column:][30:70, 30:70])


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        (np.float32, -9999, "-9999"),
        (np.float32, np.finfo(np.float32).min, "-3.40282e+38"),
        (np.int16, -32768, "-32768"),
        (np.uint16, 0, "0"),
    ],
)
@pytest.mark.slow
def test_no_data_is_neither_copied_nor_changed(dtype, value, text, capsys):
    stored = np.where(MISSING, dtype(value), GROUND.astype(dtype))
    save("a.tif", stored, no_data=text)
    Image.fromarray(HOLE).save("hole.png")
    assert main(["inpaint", "a.tif", "hole.png", "-o", "b.tif"]) == 0
    assert main(["extend", "a.tif", "-o", "wide.tif", "--size", "100x64", "--anchor", "right"]) == 0
    assert main(["inpaint", "a.tif", "-o", "whole.tif"]) == 0
    assert main(["synthesize", "a.tif", "-o", "new.tif", "--size", "40"]) == 0
    assert capsys.readouterr().err == ""
    filled, wide = tifffile.imread("b.tif"), tifffile.imread("wide.tif")
    np.testing.assert_array_equal(filled[~HOLE], stored[~HOLE], strict=True)
    np.testing.assert_array_equal(wide[:, 20:], stored, strict=True)
    from_python = dppimg.inpaint("a.tif", HOLE, random_state=0)
    np.testing.assert_array_equal(from_python[~HOLE], stored[~HOLE], strict=True)
    made = [
        filled[HOLE],
        from_python[HOLE],
        wide[:, :20],
        *map(tifffile.imread, ("whole.tif", "new.tif")),
    ]
    for each in made:
        assert 100 < each.min() <= each.max() < 1400
    with tifffile.TiffFile("b.tif") as edited, tifffile.TiffFile("new.tif") as texture:
        assert edited.pages.first.tags[42113].value == text
        assert not {33550, 33922, 34735, 42113} & {tag.code for tag in texture.pages.first.tags}


def test_nan_beside_no_data_stays_nan():
    stored = np.where(MISSING, -9999, GROUND).astype(np.float32)
    stored[60, 70] = np.nan
    save("a.tif", stored, no_data="-9999")
    np.testing.assert_array_equal(dppimg.inpaint("a.tif", HOLE)[~HOLE], stored[~HOLE])
    filled = dppimg.inpaint({"height": "a.tif", "color": GROUND}, HOLE)["height"]
    np.testing.assert_array_equal(filled[~HOLE], stored[~HOLE])


def test_in_a_photograph_only_pure_black_is_missing():
    photo = np.where(MISSING[..., None], 0, np.dstack([GROUND // 8, GROUND // 9, 0 * GROUND]))
    save("a.tif", photo.astype(np.uint8), no_data="0")
    filled = dppimg.inpaint("a.tif", random_state=0)
    np.testing.assert_array_equal(filled[~MISSING], photo[~MISSING])
    assert filled[..., 0].min() > 10


def test_a_source_may_lack_the_mark_or_have_it():
    save("marked.tif", np.where(MISSING, -9999, GROUND).astype(np.int16), no_data="-9999")
    for image, source in (("marked.tif", GROUND), (GROUND, "marked.tif")):
        filled = dppimg.inpaint(image, HOLE, source=source, random_state=0)
        assert (filled.dtype, filled[HOLE].min() > 100) == (np.int16, True)


def test_what_cannot_pass_over_no_data_says_so(capsys):
    save("a.tif", np.where(MISSING, -9999, GROUND).astype(np.int16), no_data="-9999")
    for command in ("tile", "patches", "material"):
        assert main([command, "a.tif", "-o", "out" if command == "material" else "b.tif"]) == 1
        assert "no-data value, -9999" in capsys.readouterr().err
    with pytest.warns(io.ImageWarning, match="missing pixels with -9999"):
        assert io.read_image("a.tif").min() == -9999


def save_packed(name, samples, bits, **options):
    tags = [KEYS, SCALE, ORIGIN, (42113, "s", 0, str(2**bits - 1), True)]
    tifffile.imwrite(name, samples, bitspersample=bits, extratags=tags, metadata=None, **options)


@pytest.mark.parametrize(
    ("bits", "options"),
    [
        (12, {}),
        (4, {}),
        (11, {"tile": (32, 48)}),
        (20, {}),
        (12, {"photometric": "miniswhite"}),
    ],
    ids=str,
)
def test_packed_samples_keep_their_values_and_their_no_data(bits, options, capsys):
    top = 2**bits - 1
    ground = (GROUND / GROUND.max() * (top - 1)).astype(np.min_scalar_type(top))
    save_packed("a.tif", stored := np.where(MISSING, top, ground), bits, **options)
    Image.fromarray(HOLE).save("hole.png")
    assert main(["inpaint", "a.tif", "hole.png", "-o", "b.tif"]) == 0
    assert main(["inpaint", "a.tif", "-o", "whole.tif"]) == 0
    assert capsys.readouterr().err == ""
    with tifffile.TiffFile("b.tif") as tiff:
        page = tiff.pages.first
        assert (page.bitspersample, page.tags[42113].value) == (bits, str(top))
        np.testing.assert_array_equal(page.asarray()[~HOLE], stored[~HOLE], strict=True)
        assert page.asarray()[HOLE].max() < top
    assert tifffile.imread("whole.tif").max() < top


@pytest.mark.parametrize("compression", [1, 5, 8, 32773, 50000])
@pytest.mark.parametrize("is_planar", [False, True])
def test_packed_bands_in_any_compression(compression, is_planar):
    bands = np.dstack([GROUND, GROUND // 2, GROUND // 3]).astype(np.uint16)
    save_packed("a.tif", bands, 11, photometric="rgb")
    image, metadata = io.read_image_and_metadata("a.tif")
    metadata.storage.options.update(compression=compression, is_planar=is_planar)
    io.write_image("b.tif", image, metadata=metadata)
    with tifffile.TiffFile("b.tif") as tiff:
        page = tiff.pages.first
        assert (page.compression, page.bitspersample) == (compression, 11)
        np.testing.assert_array_equal(
            page.asarray(), np.moveaxis(bands, -1, 0) if is_planar else bands
        )


def test_no_data_follows_samples_that_cannot_be_packed_again():
    save_packed("a.tif", np.where(MISSING, 4095, GROUND).astype(np.uint16), 12)
    image, metadata = io.read_image_and_metadata("a.tif")
    np.testing.assert_array_equal(image == metadata.no_data, MISSING)
    with pytest.warns(io.ImageWarning, match="packing in 12 bits"):
        io.write_image("b.tif", image.astype(np.float32), metadata=metadata)
    np.testing.assert_array_equal(
        tifffile.imread("b.tif") == io.read_metadata("b.tif").no_data, MISSING
    )


def hidden_by_mask(name):
    with tifffile.TiffFile(name) as tiff:
        (mask,) = (page for page in tiff.pages if page.is_mask)
        return ~mask.asarray()


def test_an_internal_mask_is_no_data_and_comes_back(capsys):
    stored = np.where(MISSING, GROUND % 7, GROUND)  # what a mask hides need not be one value
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(stored, extratags=[KEYS, SCALE, ORIGIN], metadata=None)
        tiff.write(~MISSING, photometric="mask", subfiletype=4, metadata=None)
    Image.fromarray(hole := np.roll(HOLE, -5, 1)).save("hole.png")
    assert main(["extend", "a.tif", "-o", "wide.tif", "--size", "100x64", "--anchor", "right"]) == 0
    assert main(["inpaint", "a.tif", "hole.png", "-o", "b.tif"]) == 0
    assert main(["inpaint", "a.tif", "-o", "whole.tif"]) == 0
    assert main(["synthesize", "a.tif", "-o", "new.tif", "--size", "40"]) == 0
    assert capsys.readouterr().err == ""
    wide, filled = tifffile.imread("wide.tif"), tifffile.imread("b.tif")
    np.testing.assert_array_equal(wide[:, 20:], stored)
    np.testing.assert_array_equal(filled[~hole], stored[~hole])
    for made in (wide[:, :20], filled[hole], *map(tifffile.imread, ("whole.tif", "new.tif"))):
        assert made.min() > 100
    np.testing.assert_array_equal(hidden_by_mask("wide.tif"), np.pad(MISSING, [(0, 0), (20, 0)]))
    np.testing.assert_array_equal(hidden_by_mask("b.tif"), MISSING & ~hole)
    assert not hidden_by_mask("whole.tif").any()
    assert main(["inpaint", "a.tif", "hole.png", "-o", "b.png"]) == 0
    assert "the mask" in capsys.readouterr().err
    assert main(["tile", "a.tif", "-o", "b.tif"]) == 1
    assert "its mask hides" in capsys.readouterr().err


def test_a_palettes_no_data_entry_is_not_copied():
    indices = np.where(MISSING, 9, GROUND // 300).astype(np.uint8)
    colors = np.arange(768, dtype=np.uint16).reshape(3, 256) % 251 * 257
    tifffile.imwrite("a.tif", indices, colormap=colors, extratags=[(42113, "s", 0, "9", True)])
    assert main(["extend", "a.tif", "-o", "b.tif", "--size", "100x64", "--anchor", "right"]) == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif")[:, 20:], indices)
    assert tifffile.imread("b.tif")[:, :20].max() < 9


def test_statistics_of_the_old_pixels_are_removed():
    items = '<Item name="STATISTICS_MEAN" sample="0">7</Item><Item name="SCALE" sample="0">2</Item>'
    save("a.tif", GROUND, (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>", True))
    assert main(["tile", "a.tif", "-o", "b.tif"]) == 0
    with tifffile.TiffFile("b.tif") as tiff:
        kept = tiff.pages.first.tags[42112].value
    assert kept == '<GDALMetadata><Item name="SCALE" sample="0">2</Item></GDALMetadata>'


def test_a_cloud_optimised_layout_is_named(capsys):
    ghost = b"GDAL_STRUCTURAL_METADATA_SIZE=000024 bytes\nLAYOUT=IFDS_BEFORE_DATA\n"
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.filehandle.seek(0, 2)
        tiff.filehandle.write(ghost)
        tiff.write(GROUND, metadata=None)
    assert main(["tile", "a.tif", "-o", "b.tif"]) == 0
    assert "the cloud-optimised layout" in capsys.readouterr().err
