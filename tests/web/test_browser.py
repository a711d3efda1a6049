"""The page, in Chromium. `make test-browser` runs these."""

import zipfile
from pathlib import Path

import numpy as np
import patterns
import pytest
from axe_playwright_python.sync_playwright import Axe
from browser import User, chromium, running_server
from PIL import Image
from skimage import data

from dppimg import io

pytestmark = pytest.mark.browser

PHOTO, SIZE = data.immunohistochemistry()[40:168, 20:180], (160, 128)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server():
    with running_server() as server:
        yield server


@pytest.fixture
def path(tmp_path):
    io.write_image(path := tmp_path / "photo.png", PHOTO)
    return path


@pytest.fixture
def user(browser, server, path):
    user, asked = User(browser, server.address), []
    user.page.on("request", lambda request: asked.append(request.url))
    user.open(path)
    yield user
    user.page.close()
    assert not user.faults
    assert all(url.startswith((server.address, "blob:")) for url in asked)


@pytest.fixture
def agree(user, run_command, tmp_path):
    """Download the result and its inputs, and hold the commands to them. Gives the result."""

    def check():
        user.save_inputs(tmp_path)
        (tmp_path / "page").mkdir(exist_ok=True)
        result = user.download("Download", tmp_path / "page")
        written = [run_command(line) for line in user.command.splitlines()][-1]
        if result.suffix == ".zip":
            zipfile.ZipFile(result).extractall(folder := result.with_suffix(""))
            own = {path.name: io.read_image(path) for path in folder.iterdir()}
            theirs = {path.name: io.read_image(path) for path in Path(result.stem).iterdir()}
            np.testing.assert_equal(own, theirs)
            return own
        assert len(user.command.splitlines()) > 1 or written == result.read_bytes()
        np.testing.assert_array_equal(io.read_image(result), io.read_image(result.name))
        return io.read_image(result)

    return check


def downloaded(user, tmp_path):
    (folder := tmp_path / "page").mkdir(exist_ok=True)
    return io.read_image(user.download("Download", folder))


def painted(user, tmp_path):
    return io.read_image(user.download("Save mask", tmp_path))


def is_enabled(user, name):
    return user.page.get_by_role("button", name=name, exact=True).is_enabled()


def asks_before_leaving(user):
    return not user.page.evaluate("dispatchEvent(new Event('beforeunload', { cancelable: true }))")


def drop(user, paths, kind="drop"):
    user.page.evaluate(
        """([kind, files]) => {
            const data = new DataTransfer();
            for (const [name, all] of files) data.items.add(new File([new Uint8Array(all)], name));
            const Kind = kind === "drop" ? DragEvent : ClipboardEvent;
            const options = { dataTransfer: data, clipboardData: data, bubbles: true };
            document.body.dispatchEvent(new Kind(kind, options));
        }""",
        [kind, [(name, list(path.read_bytes())) for name, path in paths.items()]],
    )
    user.wait()


def shown(user, tmp_path):
    user.page.mouse.move(0, 0)
    user.page.locator("#source .view").screenshot(path=tmp_path / "screen.png")
    return io.read_image(tmp_path / "screen.png")


def test_each_fill_applies_and_the_history_runs_across_tools(user, agree, tmp_path):
    assert not asks_before_leaving(user)
    user.choose("Remove")
    user.drag(SIZE, (40, 40), (100, 40))
    user.drag(SIZE, (40, 100))
    user.press("Undo")
    user.choose("Eraser")
    user.drag(SIZE, (70, 20), (70, 60))
    user.press("Fill")
    first = agree()
    hole = io.read_image("photo-mask.png")
    assert (hole[40, 45], hole[40, 70], hole[40, 95], hole[100, 40]) == (True, False, True, False)
    changed = (first != PHOTO).any(axis=2)
    assert changed[hole].mean() > 0.9
    assert not changed[~hole].any()

    user.press("Try again")
    second = agree()
    assert ((second != first).any(), len(user.command.splitlines())) == (True, 1)
    user.choose("Brush")
    user.drag(SIZE, (120, 100))
    np.testing.assert_array_equal(downloaded(user, tmp_path), second)  # paint undoes no fill
    assert painted(user, tmp_path)[[100, 40], [120, 45]].tolist() == [True, False]
    user.press("Fill")
    third = agree()
    np.testing.assert_array_equal(third[:80], second[:80])
    user.choose("Extend")
    user.choose("Top left")
    user.press("Extend")
    np.testing.assert_array_equal(agree()[:128, :160], third)
    for button, wanted in [
        *zip(["Undo"] * 5, [third, second, second, first, PHOTO], strict=True),
        ("Redo", first),
    ]:
        user.press(button)
        np.testing.assert_array_equal(downloaded(user, tmp_path), wanted)
    assert asks_before_leaving(user)


def test_a_jpeg_is_encoded_once(user, agree, tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "shot.jpg", quality=60)
    user.open(tmp_path / "shot.jpg")
    user.choose("Remove")
    for x in (30, 70, 110):
        user.drag(SIZE, (x, 20))
        user.press("Fill")
    result = agree()
    user.select("Format", "TIF")
    exact = agree()
    np.testing.assert_array_equal(exact[50:], io.read_image("shot.jpg")[50:])
    io.write_image("once.jpg", exact, metadata=io.read_metadata("shot.jpg"))
    np.testing.assert_array_equal(result, io.read_image("once.jpg"))


def test_the_history_is_bounded_says_so_and_keeps_the_original(user, agree, tmp_path):
    user.page.evaluate("import('./state.js').then(({ state }) => (state.start.held_bytes = 1))")
    user.choose("Remove")
    for step in range(5):
        user.drag(SIZE, (20 + 25 * step, 30))
        user.press("Fill")
        assert any("older step was dropped" in each for each in user.messages) == (step >= 3)
    agree()
    for _ in range(5):  # three fills, and the strokes between them
        user.press("Undo")
    np.testing.assert_array_equal(downloaded(user, tmp_path), PHOTO)


def test_comparing_by_the_slider_and_by_a_key(user, tmp_path):
    user.choose("Remove")
    before = shown(user, tmp_path)
    user.drag(SIZE, (30, 40))
    user.drag(SIZE, (130, 40))
    user.press("Fill")
    after, middle = shown(user, tmp_path), before.shape[1] // 2
    user.set("Compare", 50)
    both, left, right = shown(user, tmp_path), np.s_[:, : middle - 5], np.s_[:, middle + 5 :]
    assert (both[left] == before[left]).all()
    assert (both[right] == after[right]).all()
    assert (before[left] != after[left]).any()
    user.set("Compare", 0)
    for key, wanted in (user.page.keyboard.down, before), (user.page.keyboard.up, after):
        key("c")
        user.wait()
        np.testing.assert_array_equal(shown(user, tmp_path), wanted)


def test_shapes_lines_and_an_opened_mask(user, agree, tmp_path):
    user.choose("Remove")
    user.choose("Rectangle")
    user.drag(SIZE, (10, 10), (30, 20))
    assert np.argwhere(painted(user, tmp_path))[[0, -1]].tolist() == [[10, 10], [19, 29]]
    user.choose("Lasso")
    user.drag(SIZE, (60, 10), (100, 10), (60, 50))
    user.choose("Brush")
    user.drag(SIZE, (20, 100))
    user.page.keyboard.down("Shift")
    user.drag(SIZE, (120, 100))
    user.page.keyboard.up("Shift")
    hole = painted(user, tmp_path)
    assert (hole[20, 70], hole[45, 95], hole[100, 20:120].all()) == (True, False, True)
    user.press("Clear")
    plain = shown(user, tmp_path)
    user.page.locator("#mask-file").set_input_files(tmp_path / "photo-mask.png")
    user.wait()
    assert 0.05 < (shown(user, tmp_path) != plain).any(axis=2).mean() < 0.2
    user.choose("Eraser")
    user.drag(SIZE, (70, 100))
    user.press("Fill")
    changed = (agree() != PHOTO).any(axis=2)
    assert (changed[10:20, 10:30].mean() > 0.9, changed[100, 70]) == (True, False)


def test_a_fill_copies_from_where_the_second_brush_says(user, agree, tmp_path):
    halves = np.dstack([data.gravel()[:128, :160]] * 3)
    halves[:, 100:, 2] = 0
    io.write_image(tmp_path / "halves.png", halves)
    user.open(tmp_path / "halves.png")
    user.choose("Remove")
    user.set("Keep exact colours (pixel art)", True)
    user.drag(SIZE, (40, 60))
    user.choose("Copy from here")
    user.choose("Rectangle")
    user.drag(SIZE, (105, 5), (155, 120))
    user.press("Fill")
    assert not agree()[58:62, 38:42, 2].any()


def test_the_mask_of_a_rotated_photograph_has_its_resolution(user, agree, tmp_path):
    pixels = np.pad(data.coffee(), ((0, 2600), (0, 3400), (0, 0)), "symmetric")
    exif = Image.Exif()
    exif[274], exif[271] = 6, "A camera"
    Image.fromarray(pixels).save(tmp_path / "turned.jpg", exif=exif)
    user.open(tmp_path / "turned.jpg")
    user.choose("Remove")
    place = user.place((3000, 4000), (700, 3100))
    user.page.mouse.move(*place)
    for _ in range(6):
        user.page.mouse.wheel(0, -200)  # it zooms around the pointer
    user.wait()
    user.page.mouse.click(*place)
    user.press("Fill")
    assert agree().shape == (4000, 3000, 3)
    hole = io.read_image("turned-mask.png")
    assert hole.shape == (4000, 3000)
    np.testing.assert_allclose(np.argwhere(hole).mean(axis=0), (3100, 700), atol=10)
    assert 500 < hole.sum() < 2500  # unzoomed, the brush would cover 75,000
    assert b"A camera" in io.read_metadata("page/turned-filled.jpg").exif


def test_a_texture_from_a_picked_seed(user, agree):
    user.set("Width", 150)
    user.set("Height", 100)
    for label in ("Repeat without a seam", "Even the light", "Straighten by four corners"):
        user.set(label, True)
    user.drag(SIZE, (16.5, 12.5), (30.5, 4.5))
    user.page.get_by_label("Bottom left corner").press("ArrowLeft")
    user.drag(SIZE, (80, 60))
    user.press("Make four")
    user.choose("Seed 3")
    assert "--corners 30 4 144 12 144 115 15 115" in user.command
    assert "--seed 3" in user.command
    assert agree().shape == (100, 150, 3)
    user.press("Edit this")
    user.drag((150, 100), (50, 50))
    user.press("Fill")
    assert (agree().shape, user.command.count("dppimg")) == ((100, 150, 3), 2)


def test_textures_stay_in_the_strip_and_none_looks_current_when_it_is_not(user, tmp_path):
    user.set("Width", 96)
    user.set("Height", 64)
    user.press("Make four")
    first, command = downloaded(user, tmp_path), user.command
    assert asks_before_leaving(user)
    user.press("Four more")
    assert user.page.locator("#seeds label").all_text_contents() == [
        f"Seed {n + 1}" for n in range(8)
    ]
    for change in (lambda: user.set("Width", 80), lambda: user.drag(SIZE, (80, 60))):
        change()
        assert (is_enabled(user, "Download"), user.command) == (False, "")
        assert user.page.locator("#result h2").text_content().startswith("Prepared")
        user.choose("Seed 1")
        assert user.command == command
        np.testing.assert_array_equal(downloaded(user, tmp_path), first)


def test_the_scale_the_prepared_exemplar_and_its_lattice(user, agree, tmp_path):
    io.write_image(tmp_path / "wall.png", patterns.bricks(0).repeat(2, 0).repeat(2, 1))
    user.set("Width", 320)
    user.set("Height", 320)
    user.open(tmp_path / "wall.png")
    title = user.page.locator("#result h2")
    assert title.text_content() == "Prepared, 320 \N{MULTIPLICATION SIGN} 320, with its pattern"
    user.page.get_by_label("First step of the pattern").press("ArrowRight")
    user.wait()
    assert title.text_content().endswith("with your pattern")
    user.press("Make four")
    words = user.command.split()
    vectors = np.reshape(list(map(float, words[words.index("--lattice") + 1 :][:4])), (2, 2))
    assert abs(np.linalg.det(vectors)) == pytest.approx(np.prod(patterns.BRICK), rel=0.05)
    assert ("--zoom 0.5" in user.command, agree().shape) == (True, (320, 320, 3))
    user.select("Pattern", "None")
    assert not user.page.get_by_label("First step of the pattern").is_visible()


def test_a_material(user, agree, tmp_path):
    maps = {"wall_height.png": PHOTO[..., 0].astype(np.uint16) * 257, "wall_color.jpg": PHOTO}
    for name, pixels in maps.items():
        io.write_image(tmp_path / name, pixels)
    drop(user, {name: tmp_path / name for name in maps})
    user.choose("Remove")
    colors = shown(user, tmp_path)
    user.select("Map", "height.png")
    assert (
        np.ptp(shown(user, tmp_path)[200, 1:], axis=1).max()
        < 10
        < np.ptp(colors[200], axis=1).max()
    )
    user.drag(SIZE, (40, 40), (100, 40))
    user.press("Fill")
    user.choose("Tile")
    user.press("Make the tile")
    made = agree()
    assert (set(made), made["wall_height.png"].dtype) == (set(maps), np.uint16)
    assert (made["wall_height.png"] != maps["wall_height.png"])[40, 40:100].mean() > 0.9
    user.choose("Texture")
    user.set("Width", 64)
    user.set("Height", 48)
    user.press("Make four")
    assert agree()["wall_color.jpg"].shape == (48, 64, 3)


def test_a_fourth_channel_can_be_data(user, agree, tmp_path):
    packed = np.dstack([PHOTO, np.where(np.arange(160) < 80, 0, PHOTO[..., 0])])
    io.write_image(tmp_path / "packed.png", packed)
    user.open(tmp_path / "packed.png")
    user.choose("Remove")
    hidden = shown(user, tmp_path)
    user.page.get_by_label("The last channel is data").click()
    user.wait()
    assert (shown(user, tmp_path) != hidden).any(axis=2).mean() > 0.3
    user.drag(SIZE, (40, 40))
    user.press("Fill")
    assert agree()["packed.png"][40, 40, :3].all()
    assert "--material" in user.command


def test_errors_and_hints_name_the_controls(user, tmp_path):
    lit = data.gravel()[:256:4, :256:4] * np.linspace(0.4, 1, 64)
    io.write_image(tmp_path / "lit.png", lit.astype(np.uint8))
    user.open(tmp_path / "lit.png")
    user.choose("Tile")
    user.press("Make the tile")
    assert "turn on “Even the light”" in user.messages[0]
    user.choose("Texture")
    user.set("Guide with labels", True)
    user.drag((64, 64), (10, 10))
    user.choose("Label 2")
    user.drag((512, 512), (250, 250), pane="target")
    user.press("Make four")
    assert user.messages == ["Paint label 2 on the picture too."]


@pytest.mark.parametrize("name", ['a"b<c>?.png', "no extension", ".hidden.png ", "%41~.png"])
def test_an_odd_name_is_saved_as_the_command_spells_it(user, agree, path, name):
    drop(user, {name: path})
    user.choose("Tile")
    user.press("Make the tile")
    assert agree().shape == PHOTO.shape


def test_a_guided_texture(user, agree, tmp_path):
    halves = np.dstack([data.gravel()[:96, :128]] * 3)
    halves[:, :64, 2] = 0
    io.write_image(tmp_path / "halves.png", halves)
    user.open(tmp_path / "halves.png")
    user.set("Guide with labels", True)
    user.set("Size", 200)
    user.drag((128, 96), (10, 0), (10, 96), (35, 96), (35, 0))
    user.drag((512, 512), (0, 60), (512, 60), pane="target")
    user.set("Width", 128)
    user.set("Height", 128)
    user.press("Make four")
    blue = agree()[..., 2]
    assert blue[:25].mean() < 15
    assert blue[60:].mean() > 90


def test_a_tile_and_an_extension(user, agree):
    user.choose("Tile")
    user.press("Make the tile")
    tile = agree()
    assert tile.shape == PHOTO.shape
    zoom = user.page.locator('#source [data-zoom="actual"]')
    repeated = int(zoom.text_content().rstrip("%"))
    user.choose("Alone")
    assert int(zoom.text_content().rstrip("%")) == pytest.approx(3 * repeated, abs=2)
    user.choose("Extend")
    user.set("New width", 180)
    user.set("New height", 140)
    user.choose("Top left")
    user.press("Extend")
    np.testing.assert_array_equal(agree()[:128, :160], tile)


def test_errors_and_cancelling_lose_nothing(user, tmp_path):
    user.drag(SIZE, (40, 40), (100, 40))
    before = user.download("Save mask", tmp_path).read_bytes()
    (bad := tmp_path / "<img src=x onerror=alert(1)>.png").write_bytes(b"no picture")
    user.open(bad)
    assert bad.name in user.messages[0]
    assert not user.page.locator("#messages img").count()
    user.set("Width", 1_000_000)
    user.set("Height", 1_000_000)
    user.press("Make four")
    assert ("GB of memory" in user.messages[0], "dask" in user.messages[0]) == (True, False)
    user.set("Width", 6000)
    user.set("Height", 6000)
    user.page.get_by_role("button", name="Make four").click()
    user.page.get_by_text("Seed 1: synthesising").wait_for()
    user.press("Cancel")
    assert (user.messages, user.command) == ([], "")
    user.press("Samples")
    user.open_sample("Gravel")
    user.select("Open pictures", "photo.png")
    assert user.download("Save mask", tmp_path).read_bytes() == before


def test_what_the_server_let_go_of_comes_back(user, agree, path):
    io.write_image(
        mask := path.with_name("mask.png"), np.pad([[True] * 9] * 9, [(9, 110), (9, 142)])
    )
    user.choose("Remove")
    user.page.locator("#mask-file").set_input_files(mask)
    user.wait()
    user.press("Fill")
    user.choose("Tile")
    user.press("Make the tile")
    flood = "async (bytes) => { for (let n = 0; n < 70; n++) await fetch('api/pictures', "
    flood += "{ method: 'POST', body: new Uint8Array(bytes) }); }"
    user.page.evaluate(flood, list(path.read_bytes()))
    agree()


@pytest.mark.parametrize("kind", ["drop", "paste"])
def test_every_file_that_is_dropped_or_pasted_opens(user, path, kind):
    (bad := path.with_name("bad.png")).write_bytes(b"no picture")
    drop(user, {"a.png": path, "bad.png": bad, "b.png": path, "c.png": path}, kind)
    names = user.page.locator("#sheets option")
    assert names.all_text_contents() == ["photo.png", "a.png", "b.png", "c.png"]
    assert (user.page.title().startswith("a.png"), "bad.png" in user.messages[0]) == (True, True)
    user.press("They are one material")
    assert "3 maps" in user.page.locator("#source h2").text_content()
    user.press("Close this picture")
    assert names.count() == 4


def test_the_wall_in_perspective_opens_straightened_and_the_next_sample_does_not(user):
    user.press("Samples")
    user.open_sample("Bricks")
    user.press("Make four")
    assert "--corners 71 0 421 0 505 511 8 511" in user.command
    user.press("Samples")
    user.open_sample("Gravel")
    assert not user.page.get_by_label("Straighten by four corners").is_checked()


def test_a_sample_opens_only_when_it_is_pressed_and_in_its_tool(user):
    user.press("Samples")
    user.page.get_by_role("button", name="Grass").focus()
    for key in ("ArrowDown", "ArrowRight", "Tab"):
        user.page.keyboard.press(key)
    user.wait()
    assert user.page.title() == "dppimg"
    user.page.keyboard.press("Enter")
    user.wait()
    assert user.page.title().startswith("coffee.png")
    assert user.page.get_by_role("radio", name="Extend").is_checked()


def test_the_zoom_keys_work_after_a_click_on_a_button(user):
    user.choose("Tile")
    user.press("Make the tile")
    user.page.keyboard.press("1")
    user.wait()
    assert user.page.locator('#source [data-zoom="actual"]').text_content() == "100%"


def test_a_pen_and_the_keyboard_paint(user, tmp_path):
    user.choose("Remove")
    devtools = user.page.context.new_cdp_session(user.page)
    for kind, point in [("Pressed", (20, 20)), ("Moved", (50, 20)), ("Released", (50, 20))]:
        x, y = user.place(SIZE, point)
        event = {"type": f"mouse{kind}", "x": x, "y": y, "button": "left", "pointerType": "pen"}
        devtools.send("Input.dispatchMouseEvent", {**event, "buttons": int(kind != "Released")})
    user.page.locator("#source .view").press("Enter")
    hole = painted(user, tmp_path)
    assert (hole[20, 35], hole[64, 80], hole[100, 20]) == (True, True, False)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_axe_finds_nothing(user, scheme):
    def violations():
        rules = {"label-content-name-mismatch": {"enabled": True}, "target-size": {"enabled": True}}
        return Axe().run(user.page, options={"rules": rules}).generate_snapshot()

    user.page.emulate_media(color_scheme=scheme)
    user.set("Width", 64)
    user.set("Straighten by four corners", True)
    user.select("Pattern", "Draw it")
    found = [violations()]
    user.press("Make four")
    user.page.locator("summary").click()
    found.append(violations())
    for tool in ("Remove", "Extend"):
        user.choose(tool)
        found.append(violations())
    user.press("Samples")
    assert "".join([*found, violations()]) == ""


@pytest.mark.parametrize("tool", ["Texture", "Remove", "Tile", "Extend"])
def test_all_fits_a_small_screen_with_a_long_name(user, path, tool):
    user.page.set_viewport_size({"width": 800, "height": 600})
    drop(user, {"long" * 40 + ".png": path})
    user.choose(tool)
    drop(user, {"bad.png": Path(__file__)})
    hidden = user.page.evaluate(
        """() => [...document.querySelectorAll("button, input, select, .view, .message")]
            .filter((each) => each.checkVisibility())
            .filter((each) => {
                const { left, top, right, bottom } = each.getBoundingClientRect();
                const above = document.elementFromPoint((left + right) / 2, (top + bottom) / 2);
                return right > innerWidth || bottom > innerHeight || !each.contains(above);
            })
            .map((each) => each.outerHTML)"""
    )
    assert (hidden, len(user.messages)) == ([], 1)
    assert user.page.locator("#source .view").bounding_box()["height"] > 300


def test_the_commands_image_opens(browser, path):
    with running_server(Path(path)) as server:
        page = User(browser, server.address).page
        page.get_by_text("160 \N{MULTIPLICATION SIGN} 128, 8-bit, colour").wait_for()
        assert page.title().startswith("photo.png")
