"""The real default model, and tiny ones of other kinds in folders."""

import csv
import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers
from PIL import Image, ImageOps
from skimage import data

from dppimg import ImageEmbedder
from dppimg.cli import main
from dppimg.testing import check_embedder

PHOTOGRAPHS = {name: getattr(data, name)() for name in ("astronaut", "chelsea", "coffee", "rocket")}
TINY = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 8}
VISION = {**TINY, "image_size": 32, "patch_size": 8}


def in_python(code, **variables):
    line = [sys.executable, "-c", code]
    return subprocess.run(line, env=os.environ | variables, capture_output=True, text=True)


def embed(folder, **options):
    embedder = ImageEmbedder("transformers", embedder_params={"model": folder}, **options)
    return embedder.fit_transform(list(PHOTOGRAPHS.values()))


def saved(model, folder, **options):
    model.save_pretrained(folder, **options)
    processor = {"image_processor_type": "ViTImageProcessor", "size": {"height": 32, "width": 32}}
    (folder / "preprocessor_config.json").write_text(json.dumps(processor))
    return folder


def vit():
    return transformers.ViTForImageClassification(transformers.ViTConfig(**VISION))


def test_the_default_model_keeps_the_contract_and_the_readme_runs():
    check_embedder("transformers")
    readme = (Path(__file__).parents[1] / "README.md").read_text()
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})


def test_rows_are_those_of_a_plain_call_and_a_pickle_has_no_weights():
    image = np.array(Image.fromarray(data.astronaut()).resize((168, 168)))
    name = "facebook/dinov2-small"
    inputs = transformers.AutoImageProcessor.from_pretrained(name)(
        image, do_resize=False, do_center_crop=False, return_tensors="pt"
    )
    with torch.inference_mode():
        row = transformers.AutoModel.from_pretrained(name)(**inputs).pooler_output[0].numpy()
    embedder = ImageEmbedder("transformers").fit()
    np.testing.assert_allclose(embedder.transform([image])[0], row / np.linalg.norm(row), atol=1e-4)
    stored = pickle.dumps(embedder)
    assert len(stored) < 1000
    np.testing.assert_array_equal(
        pickle.loads(stored).transform([image]), embedder.transform([image])
    )


def test_edited_copies_are_one_burst_and_a_cached_run_needs_no_torch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in PHOTOGRAPHS.items():
        picture = Image.fromarray(pixels)
        copies = [
            picture,
            ImageOps.crop(picture, 40),
            ImageOps.mirror(picture),
            picture.convert("L"),
        ]
        for index, each in enumerate([*copies, picture.rotate(90, expand=True), picture.rotate(8)]):
            each.save(f"{name}-{index}.jpg")
    line = ["select", ".", "-n", "4", "--embedder", "transformers", "--cache", "cache"]
    assert main([*line, "--groups", "groups.csv"]) == 0
    with open("groups.csv", newline="") as file:
        found = {(row["file"][:-6], row["burst"], row["pick"][:-6]) for row in csv.DictReader(file)}
    assert sorted((file, pick) for file, _, pick in found) == [(n, n) for n in PHOTOGRAPHS]
    code = f"import sys, dppimg.cli; sys.exit(dppimg.cli.main({line}) or 'torch' in sys.modules)"
    assert in_python(code, HF_HUB_OFFLINE="1").returncode == 0


@pytest.mark.parametrize(
    "make",
    [
        vit,
        lambda: transformers.ResNetModel(transformers.ResNetConfig(hidden_sizes=[8], depths=[1])),
        lambda: transformers.CLIPModel(
            transformers.CLIPConfig(text_config=TINY, vision_config=VISION)
        ),
    ],
    ids=["a classifier with no pooler", "convolutions", "pictures and text"],
)
def test_other_models_from_a_folder_in_shards(make, tmp_path):
    torch.manual_seed(0)
    folder = saved(make(), tmp_path, max_shard_size="10KB")
    check_embedder("transformers", embedder_params={"model": folder})
    np.testing.assert_allclose(np.linalg.norm(embed(folder), axis=1), 1, rtol=1e-5)


def test_a_model_that_is_saved_again_meets_no_stale_rows(tmp_path):
    before, after = (embed(saved(vit(), tmp_path), cache=tmp_path / "cache") for _ in range(2))
    assert np.abs(before - after).max() > 0.01


def test_other_weights_are_never_loaded(tmp_path):
    saved(model := vit(), tmp_path)
    (tmp_path / "model.safetensors").unlink()
    torch.save(model.state_dict(), tmp_path / "pytorch_model.bin")
    with pytest.raises(ValueError, match=r"no model\.safetensors"):
        embed(tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"model_type": "own", "auto_map": {"AutoConfig": "own.C", "AutoModel": "own.M"}},
            "never run",
        ),
        ({"_attn_implementation": "someone/kernel"}, "never run"),
        ({"num_hidden_layers": 2}, "lacks weights"),
    ],
)
def test_a_model_with_code_of_its_own_or_with_gaps_is_refused(settings, message, tmp_path):
    config = saved(vit(), tmp_path) / "config.json"
    config.write_text(json.dumps(json.loads(config.read_text()) | settings))
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(ValueError, match=message):
        embed(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_with_no_network_and_no_copy_the_error_says_what_to_do(tmp_path):
    code = "import dppimg; dppimg.ImageEmbedder('transformers').fit()"
    result = in_python(code, HF_HUB_OFFLINE="1", HF_HUB_CACHE=str(tmp_path))
    assert "hf download facebook/dinov2-small" in result.stderr.splitlines()[-1]
