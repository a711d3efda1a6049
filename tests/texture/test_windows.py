"""One endless texture a seed, however it is cut."""

import copy
import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

from dppimg import TextureSynthesizer
from dppimg.texture import drawing
from dppimg.texture.methods.refined import library

origins = st.integers(-300, 300) | st.integers(-(2**59), 2**59)


@pytest.mark.parametrize("method", ["quilted", "refined", "transport", "gaussian"])
@settings(max_examples=6)
@given(origins, origins, st.integers(0, 50), st.integers(0, 60), st.integers(1, 40))
def test_overlapping_windows_agree(fitted, method, top, left, dy, dx, side):
    synthesizer = fitted(method)[1]
    whole = synthesizer.synthesize((91, 101), origin=(top, left), random_state=1)
    part = synthesizer.synthesize(side, origin=(top + dy, left + dx), random_state=1)
    np.testing.assert_array_equal(part, whole[dy : dy + side, dx : dx + side])


@pytest.mark.slow
def test_threads_and_tiles_change_nothing(fitted, method, monkeypatch):
    exemplar, synthesizer = fitted(method)
    expected = synthesizer.synthesize((301, 403), random_state=1)
    other = copy.copy(synthesizer).set_params(n_jobs=1).fit(exemplar)
    np.testing.assert_array_equal(other.synthesize((301, 403), random_state=1), expected)
    monkeypatch.setattr(drawing, "TILE", 170)
    np.testing.assert_array_equal(
        other.set_params(n_jobs=3).synthesize((301, 403), random_state=1), expected
    )


@pytest.mark.parametrize("shape", [(64, 96), (77, 51), (1, 5)])
def test_a_tile_repeats(fitted, method, shape):
    synthesizer = fitted(method)[1]
    tile = synthesizer.synthesize(shape, tileable=True, random_state=1)
    moved = synthesizer.synthesize(shape, origin=(-30, 140), tileable=True, random_state=1)
    np.testing.assert_array_equal(moved, np.roll(tile, (30, -140), axis=(0, 1)))


@pytest.mark.parametrize("shape", [(128, 128), (101, 115)])
def test_the_wrapped_edge_is_like_the_inside(fitted, method, shape):
    def edge_over_inside(tileable):
        synthesizer = fitted(method, "gravel")[1]
        seeds = range(8 if tileable else 1)
        tiles = np.array(
            [synthesizer.synthesize(shape, tileable=tileable, random_state=s) for s in seeds], float
        )
        for axis in (1, 2):
            steps = np.moveaxis(np.abs(tiles - np.roll(tiles, 1, axis)), axis, 0)
            yield from np.quantile(steps[0], [0.6, 0.9]) / np.quantile(steps[1:], [0.6, 0.9])

    np.testing.assert_allclose(list(edge_over_inside(True)), 1, atol=0.25)
    assert min(edge_over_inside(False)) > 1.25


@pytest.mark.parametrize("chunks", [64, (33, 200), -1])
def test_dask_gives_the_same_texture(fitted, method, chunks):
    synthesizer, options = (
        fitted(method)[1],
        {"origin": (-5, 9), "tileable": True, "random_state": 1},
    )
    lazy = synthesizer.to_dask((70, 101), chunks, **options)
    np.testing.assert_array_equal(lazy.compute(), synthesizer.synthesize((70, 101), **options))


@pytest.mark.slow
def test_dask_on_a_cluster_of_two_processes(fitted):
    synthesizer = fitted("refined", "gravel")[1]
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster):
        result = synthesizer.to_dask((200, 300), chunks=128, random_state=1).compute()
    np.testing.assert_array_equal(result, synthesizer.synthesize((200, 300), random_state=1))


def test_a_huge_output_is_refused_but_can_be_lazy(fitted):
    synthesizer = fitted("transport")[1]
    with pytest.raises(MemoryError, match="to_dask"):
        synthesizer.synthesize((10**6, 10**6))
    lazy = synthesizer.to_dask((10**6, 10**6), chunks=(10**4, 10**4))
    assert (lazy.shape, lazy.dtype) == ((10**6, 10**6, 3), np.uint8)


def test_working_memory_does_not_grow_with_the_output(fitted, monkeypatch):
    synthesizer = copy.copy(fitted("transport")[1]).set_params(n_jobs=1)
    monkeypatch.setattr(drawing, "TILE", 256)
    extras = []
    for side in (512, 1280):
        tracemalloc.start()
        output = synthesizer.synthesize(side, random_state=0)
        extras.append(tracemalloc.get_traced_memory()[1] - output.nbytes)
        tracemalloc.stop()
    assert extras[1] < 1.2 * extras[0]


@pytest.mark.slow
def test_workers_draw_different_textures_from_an_unseeded_synthesizer(tmp_path):
    synthesizer = TextureSynthesizer("gaussian").fit(np.eye(9))
    synthesizer.save(tmp_path / "model")
    textures = joblib.Parallel(2)(joblib.delayed(synthesizer.synthesize)(9) for _ in range(8))
    textures += [TextureSynthesizer.load(tmp_path / "model").synthesize(9) for _ in range(2)]
    assert len({texture.tobytes() for texture in textures}) == 10


@pytest.mark.parametrize("harsh", [False, True])
def test_patches_described_on_demand_give_the_same_texture(fitted, harsh, monkeypatch):
    synthesizer = fitted("refined")[1]
    if harsh:  # its roughness is too large for float32 to sum exactly
        noise = np.random.default_rng(0).random((24, 24, 8)) < 0.5
        synthesizer = TextureSynthesizer(patch_size=8, channel_axis=-1, random_state=0).fit(noise)
    expected = synthesizer.synthesize((300, 200), random_state=1)
    monkeypatch.setattr(library, "_HELD_WHOLE", 0)
    lazy = pickle.loads(pickle.dumps(synthesizer)).set_params(n_jobs=3)
    np.testing.assert_array_equal(lazy.synthesize((300, 200), random_state=1), expected)


def test_a_large_exemplar_is_fitted_from_a_sample(fitted, monkeypatch):
    exemplar, synthesizer = fitted("refined")
    monkeypatch.setattr(library, "_HELD_WHOLE", 0)
    other = TextureSynthesizer("refined", random_state=0).fit(exemplar)
    np.testing.assert_array_equal(*(s.synthesize(99, random_state=1) for s in (other, synthesizer)))
