import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from dppimg import TextureSynthesizer
from dppimg.io import read_image
from dppimg.texture import model_file

DATA = Path(__file__).parent / "data"
MODEL = DATA / "format-1-refined.dppimg"
UNGUIDED = [f"format-1-{method}" for method in ("refined", "transport", "gaussian")]
UNGUIDED += ["format-3-wall", "format-3-tissue", "format-4-bond", "format-4-planks"]


def rewritten(tmp_path, changes, model=MODEL):
    """The model file with some members replaced by arrays or bytes, or removed by None."""
    with zipfile.ZipFile(model) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(tmp_path / "changed.dppimg", "w") as archive:
        for name, content in members.items():
            if isinstance(content, np.ndarray):
                np.save(buffer := io.BytesIO(), content)
                content = buffer.getvalue()
            if content is not None:
                archive.writestr(name, content)
    return tmp_path / "changed.dppimg"


def test_a_loaded_model_is_whole_and_continues_the_stream(fitted, method, tmp_path):
    synthesizer = fitted(method)[1]
    synthesizer.save(tmp_path / "model")
    loaded, pickled = (
        TextureSynthesizer.load(tmp_path / "model"),
        pickle.loads(pickle.dumps(synthesizer)),
    )
    assert loaded.get_params() == synthesizer.get_params()
    for name in ("atoms_", "weights_", "misplaced_mass_"):
        np.testing.assert_equal(getattr(loaded, name), getattr(synthesizer, name))
    first, second = synthesizer.synthesize(50), synthesizer.synthesize(50)
    assert not np.array_equal(first, second)
    for other in (loaded, pickled):
        np.testing.assert_array_equal([other.synthesize(50), other.synthesize(50)], [first, second])
    assert clone(loaded).method == method


@pytest.mark.parametrize(
    "make", [np.random.RandomState, lambda s: np.random.Generator(np.random.MT19937(s))]
)
def test_any_random_state_can_be_saved(make, tmp_path):
    synthesizer = TextureSynthesizer("gaussian", random_state=make(0)).fit(np.eye(9))
    synthesizer.save(tmp_path / "model")
    loaded = TextureSynthesizer.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.synthesize(9), synthesizer.synthesize(9))


@pytest.mark.parametrize("name", UNGUIDED)
def test_stored_files_still_give_their_textures(name):
    synthesizer = TextureSynthesizer.load(DATA / f"{name}.dppimg")
    endless = synthesizer.synthesize((45, 48), origin=(-7, 10**9), random_state=1)
    tile = synthesizer.synthesize((45, 35), tileable=True, random_state=2)
    expected = read_image(DATA / f"{name}.png")
    np.testing.assert_array_equal(np.hstack([endless, tile]), expected)


@pytest.mark.parametrize("kind", ["labels", "levels"])
def test_files_of_format_2_still_give_their_textures(kind):
    synthesizer, (y, x) = (
        TextureSynthesizer.load(DATA / f"format-2-{kind}.dppimg"),
        np.indices((45, 48)),
    )
    guide = x > y if kind == "labels" else 0.3 + x / 120
    made = [
        synthesizer.synthesize((45, 48), guide=guide, blend=b, random_state=1)
        for b in (True, False)
    ]
    np.testing.assert_array_equal(np.uint8(made), np.load(DATA / f"format-2-{kind}.npy"))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("guide/regions/0", 9),
        ("guide/atom_regions/1", 0),
        ("guide/gains", 1e9),
        ("guide/kind", 7),
        ("originals/0", np.nan),
    ],
)
def test_the_arrays_of_format_2_are_checked(name, value, tmp_path):
    with np.load(DATA / "format-2-labels.dppimg") as arrays:
        damage = {f"{name}.npy": np.full_like(arrays[name], value)}
    with pytest.raises(ValueError, match="damaged"):
        TextureSynthesizer.load(rewritten(tmp_path, damage, DATA / "format-2-labels.dppimg"))


@pytest.mark.parametrize(
    ("name", "value"),
    [("step", 3), ("step", 99), ("tolls", 0), ("features/radius", -1), ("features/edge_unit", 0)],
)
def test_the_arrays_of_format_3_are_checked(name, value, tmp_path):
    with np.load(DATA / "format-3-wall.dppimg") as arrays:
        damage = {f"model/{name}.npy": np.full_like(arrays[f"model/{name}"], value)}
    with pytest.raises(ValueError, match="damaged"):
        TextureSynthesizer.load(rewritten(tmp_path, damage, DATA / "format-3-wall.dppimg"))


@pytest.mark.parametrize(
    "model", [MODEL, DATA / "format-3-wall.dppimg"], ids=["refined", "quilted"]
)
def test_every_member_is_checked(model, tmp_path):
    with np.load(model) as arrays:
        members = {f"{name}.npy": arrays[name] for name in arrays if name != "header.json"}
    for name, array in members.items():
        damages = [None, array[..., None], array.astype(complex)]
        if array.dtype.kind == "f" and array.size:
            damages.append(np.full_like(array, np.nan))
        for damage in damages:
            with pytest.raises(ValueError, match="damaged"):
                TextureSynthesizer.load(rewritten(tmp_path, {name: damage}, model))


def test_patches_must_lie_in_their_exemplar(tmp_path):
    with np.load(MODEL) as arrays:
        members = {f"{name}.npy": arrays[name] for name in arrays}
    name = "model/scales/0/members.npy"
    for index in (-1, 10**9, members["model/masks/0.npy"].size - 1):
        with pytest.raises(ValueError, match="outside its exemplar"):
            TextureSynthesizer.load(rewritten(tmp_path, {name: np.full_like(members[name], index)}))


def test_a_pickle_in_the_file_is_not_run(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    with pytest.raises(ValueError, match="damaged"):
        TextureSynthesizer.load(rewritten(tmp_path, {"low.npy": np.array([Touch()])}))
    assert not (tmp_path / "ran").exists()


def test_sizes_are_refused_before_allocating(tmp_path, monkeypatch):
    header = {"descr": "|u1", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(claim := io.BytesIO(), header)
    with pytest.raises(ValueError, match="low has shape"):
        TextureSynthesizer.load(rewritten(tmp_path, {"low.npy": claim.getvalue()}))
    monkeypatch.setattr(model_file, "MAX_MODEL_BYTES", 1000)
    with pytest.raises(MemoryError, match="over the limit"):
        TextureSynthesizer.load(MODEL)


def test_a_newer_version_is_named(tmp_path):
    header = json.dumps({"format": "dppimg-texture", "version": 5}).encode()
    with pytest.raises(ValueError, match="version 5, newer than the 4"):
        TextureSynthesizer.load(rewritten(tmp_path, {"header.json": header}))


def test_truncated_corrupted_and_missing_files(tmp_path):
    content, path = MODEL.read_bytes(), tmp_path / "model"
    with pytest.raises(FileNotFoundError, match="does not exist"):
        TextureSynthesizer.load(path)
    middle = len(content) // 2
    for broken in (b"", content[:middle], content[:middle] + b"\xff" * 40 + content[middle + 40 :]):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged"):
            TextureSynthesizer.load(path)


@pytest.mark.parametrize("name", UNGUIDED)
def test_a_file_is_written_again_with_the_same_arrays(name, tmp_path):
    TextureSynthesizer.load(DATA / f"{name}.dppimg").save(tmp_path / "model")
    with np.load(DATA / f"{name}.dppimg") as old, np.load(tmp_path / "model") as new:
        assert set(new) == set(old)
        for key in set(old) - {"header.json"}:
            np.testing.assert_array_equal(new[key], old[key], strict=True)
