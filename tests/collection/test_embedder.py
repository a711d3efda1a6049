"""`ImageEmbedder`, its cache, and the hook for embedders."""

import io as streams
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageCms
from skimage import data
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import dppimg
from dppimg import ImageEmbedder, PluginError, io
from dppimg.cli import main
from dppimg.testing import check_embedder

CAT = data.chelsea()[::6, ::6]


class Means:
    """Describes a picture by the colours of its halves, and keeps what it is given."""

    name, side = "means", 8

    def __init__(self, change=lambda rows: rows):
        self.seen, self.change = [], change

    def prepare(self, gain=1):
        self.gain = gain
        return self

    def embed(self, images):
        self.seen += images
        rows = [[*each[:4].mean(axis=(0, 1)), *each[4:].mean(axis=(0, 1))] for each in images]
        return self.change(self.gain * np.array(rows))

    @dppimg.hookimpl
    def dppimg_image_embedders(self):
        return [self]


@pytest.fixture
def paths(tmp_path):
    for index in range(20):
        io.write_image(tmp_path / f"{index:02}.png", CAT // (1 + 3 * (index % 2)) + index)
    return sorted(tmp_path.glob("*.png"))


def test_every_form_of_a_picture_is_seen_upright_and_alike(tmp_path):
    turned, exif = Image.fromarray(np.rot90(CAT)), Image.Exif()
    exif[274] = 6
    turned.save(tmp_path / "turned.png", exif=exif)
    io.write_image(tmp_path / "deep.tif", CAT.astype(np.uint16) * 257)
    forms = [CAT, CAT / 255, Image.fromarray(CAT).convert("RGBA"), str(tmp_path / "deep.tif")]
    with Image.open(tmp_path / "turned.png") as opened:
        ImageEmbedder(means := Means()).transform([*forms, tmp_path / "turned.png", opened])
    assert (means.seen[0].shape, means.seen[0].dtype, len(means.seen)) == ((8, 12, 3), np.uint8, 6)
    assert all(np.array_equal(each, means.seen[0]) for each in means.seen)


def test_profiles_linear_light_and_transparency_are_shown_as_on_a_screen(tmp_path):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"####").replace(b"bXYZ", b"rXYZ").replace(b"####", b"bXYZ")
    Image.new("RGB", (9, 9), (200, 0, 0)).save(
        file := streams.BytesIO(), "PNG", icc_profile=swapped
    )
    io.write_image(tmp_path / "light.hdr", np.full((9, 9, 3), 0.214, np.float32))
    pictures = [Image.open(file), tmp_path / "light.hdr", np.zeros((9, 9, 4), np.uint8)]
    rows = ImageEmbedder(Means()).fit_transform(pictures)[:, :3]
    np.testing.assert_allclose(rows, [[0, 0, 200], [127] * 3, [255] * 3], atol=2)


def test_containers(paths):
    embedder = ImageEmbedder(Means()).fit()
    rows, names = embedder.transform(paths), [str(path) for path in paths]
    stack = np.array([io.read_image(path) for path in paths])
    for X in iter(paths), np.array(names), pd.Series(paths), pd.DataFrame({"file": names}), stack:
        np.testing.assert_array_equal(embedder.transform(X), rows)
    # scikit-learn 1.6 passes on the index of a DataFrame, but not that of a Series.
    table = embedder.set_output(transform="pandas").transform(pd.DataFrame(paths[:2], ["a", "b"]))
    assert (list(table.index), table.columns[5]) == (["a", "b"], "means5")
    for X, message in (paths[0], "in a list"), (CAT, "in a list"), ([], "no picture"):
        with pytest.raises(ValueError, match=message):
            embedder.transform(X)
    with pytest.raises(FileNotFoundError, match="picture 1 of X"):
        embedder.transform([paths[0], "missing.png"])


@pytest.mark.slow
def test_a_search_in_workers_that_share_a_cache(paths, tmp_path):
    pipeline = make_pipeline(ImageEmbedder(Means(), cache=tmp_path / "c"), KNeighborsClassifier(1))
    grid = {"imageembedder__embedder_params": [{"gain": 0}, {"gain": 1}]}
    search = GridSearchCV(pipeline, grid, cv=2, n_jobs=2).fit(paths, np.arange(20) % 2)
    assert search.cv_results_["mean_test_score"].tolist() == [0.5, 1]


class Heavy:
    name = "heavy"

    def prepare(self):
        model = Means().prepare()
        model.weights = np.ones(10**5)
        return model


def test_a_pickle_holds_no_model():
    fitted = ImageEmbedder(Heavy()).fit()
    stored = pickle.dumps(fitted)
    assert len(stored) < 1000
    np.testing.assert_array_equal(pickle.loads(stored).transform([CAT]), fitted.transform([CAT]))


class TestCache:
    def test_it_goes_by_content_and_model(self, paths, tmp_path):
        embedder = ImageEmbedder(means := Means(), cache=tmp_path / "cache").fit()
        rows = embedder.transform([*paths, CAT])
        renamed = paths[0].rename(tmp_path / "renamed.png")
        paths[1].write_bytes(paths[2].read_bytes())
        means.seen.clear()
        found = embedder.transform([renamed, paths[1], CAT.copy()])
        np.testing.assert_array_equal(found, rows[[0, 2, 20]])
        assert not means.seen
        doubled = embedder.set_params(embedder_params={"gain": 2}).fit_transform([renamed])
        np.testing.assert_array_equal(doubled, 2 * rows[:1])

    def test_it_survives_an_interruption_and_damage(self, paths, tmp_path):
        def interrupt(rows):
            if len(rows) < 16:
                raise KeyboardInterrupt
            return rows

        with pytest.raises(KeyboardInterrupt):
            ImageEmbedder(Means(interrupt), cache=tmp_path / "cache").transform(paths)
        entries = sorted(tmp_path.glob("cache/**/*.npz"))
        content = bytearray(entries[0].read_bytes())
        content[content.index(b"NUMPY") + 130] ^= 1  # one bit of the row
        for entry, damaged in zip(entries, [content, b"", content[:300], b"text"], strict=False):
            entry.write_bytes(damaged)
        found = ImageEmbedder(means := Means(), cache=tmp_path / "cache").fit_transform(paths)
        assert len(means.seen) == 4 + 4
        np.testing.assert_array_equal(found, ImageEmbedder(Means()).transform(paths))


class TestPlugins:
    def test_a_registered_embedder_is_listed_and_used(self, capsys, paths):
        dppimg.register_plugin(means := Means())
        try:
            assert dppimg.list_embedders()[0] == "appearance"
            assert main(["backends"]) == 0
            assert "means" in capsys.readouterr().out.partition("Image embedders")[2]
            assert main(["select", str(paths[0].parent), "-n", "1", "--embedder", "means"]) == 0
        finally:
            dppimg.unregister_plugin(means)
        assert (len(means.seen), "means" in dppimg.list_embedders()) == (20, False)

    @pytest.mark.slow
    def test_a_taken_name_is_refused_before_any_embedder_is_used(self):
        code = (
            "import dppimg, types\n"
            "offered = types.SimpleNamespace(name='appearance', prepare=print)\n"
            "dppimg_image_embedders = dppimg.hookimpl(lambda: [offered])\n"
            "dppimg.register_plugin(__import__('__main__'))"
        )
        errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
        assert "offers an embedder named 'appearance', already taken" in errors

    @pytest.mark.parametrize("change", [lambda r: r[1:], lambda r: r * np.nan, np.ravel])
    def test_bad_rows_are_named_and_not_cached(self, change, tmp_path):
        with pytest.raises(PluginError, match="Embedder 'means' returned"):
            ImageEmbedder(Means(change), cache=tmp_path).transform([CAT, CAT])
        assert not list(tmp_path.iterdir())

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (lambda rows: rows - rows.mean(axis=0), "changes with its batch"),
            (lambda rows: 0 * rows, "the same row"),
            (lambda rows: rows[:1], "for 4 pictures"),
            (lambda rows: rows.no_such_thing, "raised AttributeError"),
        ],
    )
    def test_the_check_rejects_a_wrong_embedder(self, change, message):
        class Local(Means):
            pass

        check_embedder(Local())
        with pytest.raises(AssertionError, match=message):
            check_embedder(Local(change))
