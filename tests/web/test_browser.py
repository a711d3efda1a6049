"""The page, in Chromium. `make test-browser` runs these."""

from pathlib import Path

import numpy as np
import pytest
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
    """Download the result and these inputs, and hold the command to them. Gives the pixels."""

    def check(*inputs):
        for name in inputs:
            user.download(name, tmp_path)
        (tmp_path / "page").mkdir(exist_ok=True)
        result = user.download("Download", tmp_path / "page")
        assert run_command(user.command) == result.read_bytes()
        return io.read_image(result)

    return check


def shown(user, tmp_path):
    user.page.mouse.move(0, 0)
    user.page.locator("#source .view").screenshot(path=tmp_path / "screen.png")
    return io.read_image(tmp_path / "screen.png")


def test_removing_trying_again_and_going_on(user, agree, tmp_path):
    user.choose("Remove")
    user.drag(SIZE, (40, 40), (100, 40))
    user.drag(SIZE, (40, 100))
    user.press("Undo")
    user.choose("Eraser")
    user.drag(SIZE, (70, 20), (70, 60))
    user.press("Fill")
    first = agree("Mask")
    hole = io.read_image("photo-mask.png")
    assert (hole[40, 45], hole[40, 70], hole[40, 95], hole[100, 40]) == (True, False, True, False)
    changed = (first != PHOTO).any(axis=2)
    assert changed[hole].mean() > 0.9
    assert not changed[~hole].any()
    after = shown(user, tmp_path)
    user.choose("Before")
    assert 0.005 < (after != shown(user, tmp_path)).any(axis=2).mean() < 0.05

    user.press("Try again")
    second = agree()
    assert (second != first).any()
    user.press("Go on from this")
    user.choose("Brush")
    user.drag(SIZE, (120, 100))
    user.press("Fill")
    np.testing.assert_array_equal(agree("Picture", "Mask")[:80], second[:80])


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
    assert agree("Mask").shape == (4000, 3000, 3)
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
    assert agree("Mask").shape == (100, 150, 3)
    user.press("Four more")
    assert user.page.locator("#seeds label").all_text_contents() == [
        f"Seed {seed}" for seed in (5, 6, 7, 8)
    ]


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
    blue = agree("Labels", "Target")[..., 2]
    assert blue[:25].mean() < 15
    assert blue[60:].mean() > 90


def test_a_tile_and_an_extension(user, agree):
    user.choose("Tile")
    user.press("Make the tile")
    assert agree().shape == PHOTO.shape
    zoom = user.page.locator('#result [data-zoom="actual"]')
    repeated = int(zoom.text_content().rstrip("%"))
    user.choose("Alone")
    assert int(zoom.text_content().rstrip("%")) == pytest.approx(3 * repeated, abs=2)
    user.choose("Extend")
    user.set("New width", 180)
    user.set("New height", 140)
    user.choose("Top left")
    user.press("Extend")
    np.testing.assert_array_equal(agree()[:128, :160], PHOTO)


def test_errors_and_cancelling_lose_nothing(user, tmp_path):
    user.drag(SIZE, (40, 40), (100, 40))
    before = user.download("Mask", tmp_path).read_bytes()
    (bad := tmp_path / "<img src=x onerror=alert(1)>.png").write_bytes(b"no picture")
    user.open(bad)
    assert bad.name in user.messages[0]
    assert not user.page.locator("#messages img").count()
    user.set("Width", 1_000_000)
    user.set("Height", 1_000_000)
    user.press("Make four")
    assert "GB of memory" in user.messages[0]
    user.set("Width", 6000)
    user.set("Height", 6000)
    user.page.get_by_role("button", name="Make four").click()
    user.page.get_by_text("Seed 1: synthesising").wait_for()
    user.press("Cancel")
    assert (user.messages, user.command) == ([], "")
    user.page.get_by_label("Open a sample").select_option("gravel")
    user.wait()
    user.page.get_by_label("Open pictures").select_option(label="photo.png")
    assert user.download("Mask", tmp_path).read_bytes() == before


def test_what_the_server_let_go_of_comes_back(user, agree, path):
    user.choose("Tile")
    user.press("Make the tile")
    flood = "async (bytes) => { for (let n = 0; n < 20; n++) await fetch('api/pictures', "
    flood += "{ method: 'POST', body: new Uint8Array(bytes) }); }"
    user.page.evaluate(flood, list(path.read_bytes()))
    agree()


@pytest.mark.parametrize("kind", ["drop", "paste"])
def test_dropping_and_pasting(user, path, kind):
    user.page.evaluate(
        """([kind, bytes]) => {
            const data = new DataTransfer();
            data.items.add(new File([new Uint8Array(bytes)], "given.png"));
            const Kind = kind === "drop" ? DragEvent : ClipboardEvent;
            const options = { dataTransfer: data, clipboardData: data, bubbles: true };
            document.body.dispatchEvent(new Kind(kind, options));
        }""",
        [kind, list(path.read_bytes())],
    )
    user.wait()
    assert user.page.title().startswith("given.png")


def test_a_pen_and_the_keyboard_paint(user, tmp_path):
    user.choose("Remove")
    devtools = user.page.context.new_cdp_session(user.page)
    for kind, point in [("Pressed", (20, 20)), ("Moved", (50, 20)), ("Released", (50, 20))]:
        x, y = user.place(SIZE, point)
        event = {"type": f"mouse{kind}", "x": x, "y": y, "button": "left", "pointerType": "pen"}
        devtools.send("Input.dispatchMouseEvent", {**event, "buttons": int(kind != "Released")})
    user.page.locator("#source .view").press("Enter")
    hole = io.read_image(user.download("Mask", tmp_path))
    assert (hole[20, 35], hole[64, 80], hole[100, 20]) == (True, True, False)


@pytest.mark.parametrize("tool", ["Texture", "Remove", "Tile", "Extend"])
def test_controls_have_names_fit_the_screen_and_take_the_focus(user, tool):
    user.choose(tool)
    faults = user.page.evaluate(
        """() => [...document.querySelectorAll("button, input, select")]
            .filter((each) => each.checkVisibility())
            .filter((each) => {
                const { right, bottom } = each.getBoundingClientRect();
                const name = each.ariaLabel || each.labels[0]?.textContent || each.innerText;
                return !name || each.tabIndex < 0 || right > innerWidth || bottom > innerHeight;
            })
            .map((each) => each.outerHTML)"""
    )
    assert faults == []


def test_the_commands_image_opens(browser, path):
    with running_server(Path(path)) as server:
        page = User(browser, server.address).page
        page.get_by_text("160 \N{MULTIPLICATION SIGN} 128, 8-bit, colour").wait_for()
        assert page.title().startswith("photo.png")
