"""The server, over a real socket, with no browser."""

import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import psutil
import pytest
import shapely
import tifffile
from browser import running_server
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms
from skimage import data
from web_client import Client, stroke

from dppimg import TextureSynthesizer, io
from dppimg._core import memory
from dppimg._core.progress import Cancelled, Watch, watching
from dppimg.cli import main
from dppimg.retouch import inpaint
from dppimg.web import files, layers, shelf, tools, worker
from dppimg.web.fields import Fields
from dppimg.web.server import Server

PHOTO = data.immunohistochemistry()[60:130, 30:126]
HOLE = {"seed": 3, "hole": [stroke((30, 20), (50, 30)), stroke((40, 25), value=0, radius=2)]}
AVOID = [stroke((5, 5), (25, 5))]
SMALL = {"seed": 2, "width": 80, "height": 64}
LONG = {"seed": 0, "width": 6000, "height": 6000}
LABELS = {
    "guided": True,
    "guide": [stroke((15, 0), (15, 70), radius=22, value=2)],
    "target": [stroke((40, 32), radius=18, value=2)],
}


@pytest.fixture(scope="module")
def client():
    server = Server()
    thread = threading.Thread(target=server.serve_forever)
    thread.start()
    yield Client(server.address)
    server.handle_exit(signal.SIGINT, None)
    thread.join()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The server's temporary files go here, and none may be left."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


@pytest.fixture
def path(tmp_path):
    io.write_image(path := tmp_path / "photo.png", PHOTO)
    return path


@pytest.fixture
def photo(client, path):
    return client.upload(path)


def refusal(response):
    return response.status, response.json["error"]


def check_command(client, run_command, path, tool, settings):
    """The download is the file that the command writes. Returns its path, and what was made."""
    picture = client.upload(path)
    made = client.of(picture, f"tools/{tool}", settings).json
    suffix, command = next(iter(made["commands"].items()))
    for layer, name in picture["layers"].items():
        if name in command:
            Path(name).write_bytes(client.of(picture, f"layers/{layer}", settings).content)
    assert client.of(made, f"file{suffix}").content == run_command(command)
    return Path(made["name"] + suffix), made


@pytest.mark.parametrize(
    ("tool", "settings"),
    [
        ("remove", HOLE),
        ("remove", {**HOLE, "no_blend": True}),
        ("tile", {"seed": 1}),
        ("tile", {"seed": 1, "axis": "x", "border": 9, "crop": True, "even_light": True}),
        ("tile", {"seed": 1, "avoid": AVOID, "no_blend": True}),
        ("extend", {"seed": 1, "width": 110, "height": 75, "anchor": "top-right", "avoid": AVOID}),
        ("texture", {**SMALL, "tileable": True, "piece_size": 12, "no_blend": True}),
        ("texture", {**SMALL, "method": "gaussian", "piece_size": 12}),
        (
            "texture",
            {
                **SMALL,
                "avoid": AVOID,
                "even_light": True,
                "corners": [[3, 2], [90, 6], [95, 69], [0, 60]],
            },
        ),
        ("texture", {**SMALL, **LABELS}),
        ("texture", {**SMALL, "zoom": 0.75, "pattern": "counted", "repeats": [[4.5, 0]]}),
        ("texture", {**SMALL, "pattern": "drawn", "lattice": [[20, -1.5], [10, 14]]}),
        ("remove", {**HOLE, "sources": [{"polygon": [[60, 0], [96, 0], [96, 70]], "value": 1}]}),
    ],
)
@pytest.mark.slow
def test_the_command_gives_the_same_file(client, run_command, path, tool, settings):
    output, made = check_command(client, run_command, path, tool, settings)
    shown = client.view(made)
    left, top = made["corner"] or (0, 0)
    pixels = io.read_image(output)[top:, left:][: len(shown), : shown.shape[1]]
    np.testing.assert_array_equal(shown, pixels)


def test_a_result_keeps_its_depth_and_metadata(client, run_command, tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    metadata = io.Metadata(color_profile=profile, dpi=(300.0, 300.0))
    io.write_image(path := tmp_path / "deep.tif", PHOTO * np.uint16(257), metadata=metadata)
    for tool, settings in [("remove", HOLE), ("texture", SMALL)]:
        output, made = check_command(client, run_command, path, tool, settings)
        pixels, kept = io.read_image_and_metadata(output)
        assert (pixels.dtype, kept.color_profile, kept.dpi) == (np.uint16, profile, (300, 300))
    assert b"iCCP" in client.of(made, "view").content
    (note,) = client.of(made, "file.jpg").notes
    assert "in deep-texture-2.jpg uint16 values 0..65535 became 8-bit" in note


def test_heights_with_no_data_show_and_are_filled(client, run_command, tmp_path):
    heights = PHOTO[..., 0].astype(np.int16) + 200
    heights[20:26, 30:36] = -9999
    tags = [(42113, "s", 0, "-9999"), (33550, "d", 3, (2, 2, 0)), (33922, "d", 6, (0,) * 6)]
    tifffile.imwrite(path := tmp_path / "ground.tif", heights, extratags=tags)
    grey, opacity = np.moveaxis(client.view(client.upload(path)), -1, 0)
    np.testing.assert_array_equal(opacity == 0, heights == -9999)
    assert (grey[opacity > 0].min(), grey.max()) == (0, 255)
    output, _ = check_command(client, run_command, path, "remove", {"seed": 0})
    assert tifffile.imread(output).min() > 0
    check_command(client, run_command, path, "extend", {"seed": 0, "width": 104, "height": 76})


@pytest.mark.parametrize(
    ("pixels", "name", "shown"),
    [
        (np.full((4, 5), True), "a.png", (255, 255)),
        (np.full((4, 5, 4), (65535, 0, 257, 32896), np.uint16), "a.png", (255, 0, 1, 128)),
        (np.full((4, 5, 3), (4, 0.25, 0), np.float32), "a.hdr", (255, 136, 0, 255)),
        (np.full((4, 5, 6), 7, np.uint8), "a.tif", (7, 7, 7, 255)),
        (np.full((4, 5), np.nan), "a.tif", (0, 0)),
    ],
)
def test_any_picture_has_a_view(client, tmp_path, pixels, name, shown):
    io.write_image(tmp_path / name, pixels)
    view = client.view(client.upload(tmp_path / name))
    np.testing.assert_allclose(view, np.broadcast_to(shown, (4, 5, len(shown))), atol=1)


@given(
    st.lists(st.tuples(st.floats(-20, 60), st.floats(-20, 50)), min_size=1, max_size=4),
    st.floats(0.5, 25),
)
def test_a_stroke_marks_the_pixels_within_its_radius(points, radius):
    fields = Fields({"guide": [stroke(*points, radius=radius, value=2)]})
    marked = (layers.guide((30, 40), fields) == layers.LABELS[2]).all(axis=2)
    y, x = np.indices((30, 40)) + 0.5
    gaps = shapely.distance(shapely.LineString([points[0], *points]), shapely.points(x, y)) - radius
    np.testing.assert_array_equal(marked[np.abs(gaps) > 1e-3], (gaps < 0)[np.abs(gaps) > 1e-3])


@given(st.lists(st.tuples(st.floats(-20, 60), st.floats(-20, 50)), min_size=3, max_size=7))
def test_a_polygon_marks_the_pixels_within_it(points):
    hull = shapely.MultiPoint(points).convex_hull
    corners = shapely.get_coordinates(hull).tolist()
    twice = Fields({"guide": [{"polygon": corners * 2, "value": 2}]})  # a lasso may overlap itself
    marked = (layers.guide((30, 40), twice) == layers.LABELS[2]).all(axis=2)
    y, x = np.indices((30, 40)) + 0.5
    is_clear = shapely.distance(shapely.LineString(corners * 2), shapely.points(x, y)) > 1e-3
    np.testing.assert_array_equal(marked[is_clear], shapely.contains_xy(hull, x, y)[is_clear])


@pytest.mark.parametrize("name", ["a.jpg", "a.webp", "a.gif", "jpeg.tif", "deep.png"])
def test_the_commands_of_several_steps_give_the_download(client, run_command, tmp_path, name):
    if name == "deep.png":
        io.write_image(name, PHOTO.astype(np.uint16) * 257)
    else:
        Image.fromarray(PHOTO).save(name, **{"compression": "jpeg"} if "tif" in name else {})
    picture = client.upload(tmp_path / name)
    Path(picture["layers"]["mask"]).write_bytes(client.of(picture, "layers/mask", HOLE).content)
    filled = client.of(picture, "tools/remove", HOLE).json
    made = client.of(filled, "tools/extend", {"seed": 1, "width": 104, "height": 70}).json
    suffix, last = next(iter(made["commands"].items()))
    run_command(filled["step_command"])
    run_command(last)
    Path(f"page{suffix}").write_bytes(client.of(made, f"file{suffix}").content)
    np.testing.assert_array_equal(
        io.read_image(f"page{suffix}"), io.read_image(made["name"] + suffix)
    )


def test_masks_and_materials_are_named_by_keys_and_bounded(client, photo, path, tmp_path):
    def material(*pictures):
        return client.ask("api/materials", {"maps": [{"key": each["key"]} for each in pictures]})

    io.write_image(other := tmp_path / "other.png", PHOTO[:20])
    small, layer = client.upload(other), f"api/pictures/{photo['key']}/layers/mask"
    gone = client.ask(layer, {"hole": [{"mask": str(path), "value": 1}]})
    assert (gone.status, gone.json["gone"]) == (410, str(path))
    wrong = refusal(client.ask(layer, {"hole": [{"mask": small["key"], "value": 1}]}))
    assert wrong[1].startswith("The mask is 96 x 20 pixels; it must be 96 x 70")
    for maps, words in [
        ([], "from 1 to 16"),
        ([photo] * 17, "from 1 to 16"),
        ([photo, photo], "one name"),
        ([photo, small], "differ in size"),
        ([client.of(photo, "tools/remove", HOLE).json], "as they were opened"),
    ]:
        assert words in refusal(material(*maps))[1]
    names = ["../../up.png", "C:\\Windows\\..\\side.png", "D:drive.png", "-"]
    made = material(*(client.upload(path, name) for name in names)).json
    archive = zipfile.ZipFile(BytesIO(client.of(made, "file.zip").content))
    assert archive.namelist() == ["up.png", "side.png", "D_drive.png", "-.tif"]
    assert client.ask(f"api/pictures/{made['key']}/maps/4").status == 404
    assert client.ask(f"api/pictures/{photo['key']}/file.zip").status == 404
    for route, body in ("api/materials", {}), ("api/samples", None):
        assert client.ask(f"/wrong/{route}", body).status == 403
        assert client.ask(route, body, {"Origin": "null"}).status == 403


def test_advice_names_no_argument_and_no_option(client, photo, tmp_path):
    said, tool = [], f"api/pictures/{photo['key']}/tools"
    for name, settings in [
        ("remove", {"seed": 0, "hole": [stroke((20, 35), radius=45)]}),
        ("remove", {**HOLE, "sources": [stroke((80, 50), radius=1)]}),
        ("texture", {**SMALL, "piece_size": 500}),
        ("texture", {**SMALL, "zoom": 0.001}),
        ("texture", {**SMALL, "zoom": 3, "width": 40, "height": 40}),
        ("texture", {**SMALL, "width": 10**6, "height": 10**6}),
        ("texture", {**SMALL, "method": "gaussian", "no_blend": True}),
        ("texture", {**SMALL, "method": "gaussian", "pattern": "counted", "repeats": [[3, 3]]}),
        ("texture", {**SMALL, "pattern": "drawn", "lattice": [[900, 0], [0, 9]]}),
        ("texture", {**SMALL, "avoid": [stroke((0, 0), radius=999)]}),
    ]:
        answer = client.ask(f"{tool}/{name}", settings)
        said.append(" ".join(answer.notes) or answer.json["error"])
    assert [each for each in said if re.search(r"--|_|=|True|'\w+'|lattice|zoom", each)] == []


def test_a_fit_serves_other_seeds_and_sizes(client, photo, monkeypatch):
    fits, fit = [], TextureSynthesizer.fit
    monkeypatch.setattr(TextureSynthesizer, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k))
    views = []
    for change in [{}, {"seed": 9}, {"width": 50, "tileable": True}, {}, {"avoid": AVOID}]:
        views.append(client.view(client.of(photo, "tools/texture", {**SMALL, **change}).json))
    assert len(fits) == 2
    assert (views[0] == views[3]).all()
    assert (views[0] != views[1]).any()


def test_notes_and_errors_are_the_librarys(client, photo, tmp_path):
    for _ in range(2):  # Python would show a warning only once
        wide = {"seed": 0, "hole": [stroke((20, 35), radius=45)]}
        assert "The mask covers" in client.of(photo, "tools/remove", wide).notes[0]
    tool = f"api/pictures/{photo['key']}/tools"
    for name, settings, words in [
        ("remove", {"seed": 0, "hole": [stroke((0, 0), radius=999)]}, "covers the whole image"),
        ("remove", {"seed": 0}, "Nothing is painted"),
        ("extend", SMALL, "photo.png is 96x70"),
        ("texture", {**SMALL, **LABELS, "guide": []}, "No label is painted"),
        ("texture", {**SMALL, "width": 10**6, "height": 10**6}, "GB of memory"),
    ]:
        status, message = refusal(client.ask(f"{tool}/{name}", settings))
        assert (status in (400, 413), words in message) == (True, True), message
    frames = [Image.fromarray(PHOTO), Image.fromarray(PHOTO[::-1])]
    frames[0].save(path := tmp_path / "a.gif", save_all=True, append_images=frames[1:])
    notes = client.get("api/pictures?name=my.gif", path.read_bytes()).notes
    assert notes == ["my.gif has 2 frames; only the first was read."]
    damaged = client.ask("api/pictures?name=my.gif", path.read_bytes()[:900])
    assert refusal(damaged)[1].startswith("my.gif is damaged")


@pytest.mark.parametrize(
    "body",
    [
        b"{",
        b"[]",
        b"[" * 100_000,
        b"\xff",
        {},
        {**SMALL, "seed": -1},
        {**SMALL, "width": "80"},
        {**SMALL, "method": ["/etc/passwd"]},
        {**SMALL, "tileable": "no"},
        {**SMALL, "avoid": "mask.png"},
        {**SMALL, "avoid": ["mask.png"]},
        {**SMALL, "avoid": [stroke((0, float("nan")))]},
        {**SMALL, "avoid": [stroke((0, 0), radius=1e300)]},
        {**SMALL, "avoid": [stroke((0, 0), value=7)]},
        {**SMALL, "corners": [[0, 0]]},
        {**SMALL, "avoid": [{"mask": ["/etc/passwd"], "value": 1}]},
        {**SMALL, "avoid": [{"polygon": [[0, 1e300]], "value": 1}]},
        {**SMALL, "zoom": 0},
        {**SMALL, "pattern": "drawn", "lattice": [[9, 0], [0, 9], [9, 9]]},
        {**SMALL, "pattern": "counted", "repeats": [[0, 0]]},
    ],
    ids=lambda body: str(body)[-40:],
)
def test_bad_settings_are_refused(client, photo, body):
    assert client.ask(f"api/pictures/{photo['key']}/tools/texture", body).status == 400


def test_every_request_needs_the_token(client, photo):
    wrong = client.prefix[:-2] + "/"
    key = photo["key"]
    for path in ["", "main.js", "api/start", "api/progress", f"api/pictures/{key}/view"]:
        assert client.ask(path).status == 200
        for prefix in ["/", wrong, client.prefix[:-1] + "x/", "/%C3%A9/", "/x" + client.prefix]:
            status, message = refusal(client.ask(prefix + path))
            assert (status, "token" in message) == (403, True)
    assert client.ask(f"{wrong}api/pictures/{key}/tools/remove", HOLE).status == 403


def test_a_foreign_host_or_origin_is_refused(client):
    own, other = f"localhost:{client.port}", f"127.0.0.1:{client.port + 1}"
    assert client.ask("", headers={"Host": own, "Origin": f"http://{own}"}).status == 200
    for headers in [
        {"Host": f"example.test:{client.port}"},
        {"Host": f"{own}.example.test"},
        {"Host": other},
        {"Origin": f"http://{other}"},
        {"Origin": "http://example.test"},
        {"Origin": "null"},
    ]:
        assert client.ask("", headers=headers).status == 403
        assert client.ask("api/pictures", b"", headers).status == 403
    page = client.ask("")
    assert "default-src 'self'" in page.getheader("Content-Security-Policy")
    assert page.getheader("Access-Control-Allow-Origin") is None


def test_the_browser_names_no_path(client, photo, path, tmp_path):
    for target in [
        "../guard.py",
        "%2e%2e/guard.py",
        f".{'/..' * 12}{path}",
        "api/samples/download_all",
        "api/start/file",
        f"api/pictures/{photo['key']}/file.py",
        f"api/pictures/{photo['key']}/file.png%2f..%2fx.png",
    ]:
        assert client.ask(target).status == 404
    for name in [str(tmp_path / "made.png"), "../../made.png", "..\\made.png"]:
        assert client.upload(path, name)["name"] == "made.png"
    assert not list(tmp_path.rglob("made.png"))
    assert client.ask(f"api/pictures?name={path}", b"").status == 400


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_upload_cannot_name_another_file(client, tmp_path):
    def description(other):
        return (
            '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:1">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint8" '
            'SizeX="96" SizeY="70" SizeC="2" SizeZ="1" SizeT="1">'
            '<TiffData FirstC="0" IFD="0" PlaneCount="1"/>'
            f'<TiffData FirstC="1" IFD="0" PlaneCount="1"><UUID FileName="{other}">urn:uuid:2'
            "</UUID></TiffData></Pixels></Image></OME>"
        )

    tifffile.imwrite(private := tmp_path / "private.tif", PHOTO[..., 1])
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, PHOTO[..., 0], description=description(private.name), metadata=None)
    np.testing.assert_array_equal(io.read_image(path), PHOTO[..., :2])  # beside it, it is read
    for name in (private, f"../../../../..{private}"):
        tifffile.imwrite(path, PHOTO[..., 0], description=description(name), metadata=None)
        _, message = refusal(client.ask("api/pictures?name=a.ome.tif", path.read_bytes()))
        assert "another folder" in message


@pytest.mark.parametrize(
    "name", ["-o.png", "a b'$(c)`d`;\".png", "<img src=x>.png", "é 写真.PNG", "n" * 250 + ".png"]
)
def test_odd_names_stay_text(client, run_command, path, name):
    _, made = check_command(client, run_command, path.rename(path.with_name(name)), "remove", HOLE)
    header = client.of(made, "file.png").getheader("Content-Disposition")
    assert header.isascii()
    assert not set(header.partition("''")[2]) & set("\"'; <>")


def test_names_lose_what_does_not_show(client, path):
    assert client.upload(path, "a\r\nX: 1\u202e.png")["name"] == "a__X: 1_.png"
    assert files.derived("a-filled.jpg", "filled") == "a-filled2"
    assert files.derived("a-filled2.jpg", "filled") == "a-filled3"


def test_large_uploads_are_refused_before_they_are_read(client, path, monkeypatch):
    declared = {"Content-Length": str(files.MOST_BYTES + 1)}  # and never sent
    assert refusal(client.ask("api/pictures", b"", declared)) == (
        413,
        "The page takes files of up to 1 GB; use the commands for this one.",
    )
    assert client.ask("api/pictures/0/tools/tile", b"", declared).status == 413
    Image.new("1", (9000, 9000)).save(path)
    monkeypatch.setattr(memory, "available_memory", lambda: 10**7)
    status, message = refusal(client.ask("api/pictures?name=big.png", path.read_bytes()))
    assert (status, message.startswith("Reading big.png needs about")) == (413, True)
    monkeypatch.setattr(files, "MOST_BYTES", 1000)
    assert client.ask("api/pictures", iter([bytes(600)] * 2)).status == 413  # of no stated length


def test_held_pictures_are_bounded(client, photo, path, monkeypatch):
    def is_held(picture):
        return client.ask(f"api/pictures/{picture['key']}/view").status != 410

    first = client.of(photo, "tools/remove", HOLE).json
    for _ in range(shelf.MOST_PICTURES):
        client.view(photo)
        last = client.upload(path)
    assert (is_held(first), is_held(last), is_held(photo)) == (False, True, True)
    monkeypatch.setattr(shelf, "MOST_BYTES", 1)
    result = client.of(photo, "tools/remove", HOLE).json
    assert (is_held(last), is_held(photo), is_held(result)) == (False, True, True)


def test_the_queue_is_bounded(client, photo, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(tools, "inpaint", lambda picture, *a, **k: release.wait(60) and PHOTO)
    path = f"api/pictures/{photo['key']}/tools/remove"
    connections = [client.start(path, HOLE) for _ in range(worker.MOST_JOBS + 2)]
    threading.Timer(1, release.set).start()
    statuses = sorted(connection.getresponse().status for connection in connections)
    assert statuses == [200] * worker.MOST_JOBS + [429] * 2
    assert client.ask(path, HOLE).status == 200


def test_a_dropped_request_cancels_its_job(client, photo, monkeypatch):
    outcomes, synthesize = [], TextureSynthesizer.synthesize

    def recorded(*arguments, **options):
        try:
            return synthesize(*arguments, **options)
        except Cancelled:
            outcomes.append("cancelled")
            raise

    monkeypatch.setattr(TextureSynthesizer, "synthesize", recorded)
    connection = client.start(f"api/pictures/{photo['key']}/tools/texture", LONG)
    client.wait_for("Synthesising")
    connection.close()
    assert client.view(client.of(photo, "tools/texture", SMALL).json).shape == (64, 80, 3)
    assert outcomes == ["cancelled"]


def test_a_watch_follows_work_and_changes_nothing():
    hole = np.zeros(PHOTO.shape[:2], bool)
    hole[20:45, 30:60] = True
    with watching(watch := Watch()):
        watched = inpaint(PHOTO, hole, random_state=0)
    assert (watch.action, round(watch.share, 1)) == ("Filling", 1)
    watch.is_cancelled = True
    np.testing.assert_array_equal(inpaint(PHOTO, hole, random_state=0), watched)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_ctrl_c_ends_work_and_leaves_nothing(path, scratch, monkeypatch, number):
    monkeypatch.setenv("TMPDIR", str(scratch))
    with running_server(path, stderr=subprocess.PIPE, cwd=scratch) as server:
        assert server.address.startswith("http://127.0.0.1:")
        client = Client(server.address)
        sockets = psutil.Process(server.pid).net_connections()
        assert [tuple(each.laddr) for each in sockets] == [("127.0.0.1", client.port)]
        assert client.get("api/start").json["image"] == "photo.png"
        assert client.get("api/start/file").content == path.read_bytes()
        job = client.start(f"api/pictures/{client.upload(path)['key']}/tools/texture", LONG)
        stalled = client.start("api/pictures", b"half", {"Content-Length": "8"})
        client.wait_for("Synthesising")
        assert list(scratch.iterdir())
        server.send_signal(number)
        assert job.getresponse().status == 503
        assert (server.communicate(timeout=60)[1], server.returncode) == ("", 0)
        stalled.close()


def test_the_command_refuses_what_it_cannot_do(path, capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["web", "--port", str(taken.getsockname()[1])]) == 1
    assert main(["web", str(path.with_name("missing.png"))]) == 1
    monkeypatch.setitem(sys.modules, "starlette", None)
    assert main(["web"]) == 1
    port, missing, extra = capsys.readouterr().err.splitlines()
    assert "choose another" in port
    assert "does not exist" in missing
    assert 'pip install ".[web]"' in extra


def test_every_sample_opens(client):
    for name in client.get("api/start").json["samples"]:
        content = client.get(f"api/samples/{name}").content
        assert client.get(f"api/pictures?name={name}.png", content).json["width"] > 300
