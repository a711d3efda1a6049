"""Choosing from a folder that has a subfolder for each class. It needs dppimg-transformers."""

import collections
import contextlib
import csv
import io
import tempfile
import time
from pathlib import Path

import numpy as np
from common import best_time, in_fresh_process, report, run
from PIL import Image, ImageEnhance, ImageFilter, ImageOps
from skimage import data
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

from dppimg import ImageEmbedder, cli

SEEDS = range(5)
EDITS = {
    "whole": lambda p: p,
    "cropped": lambda p: p.crop((0, p.height // 5, p.width * 4 // 5, p.height)),
    "mirrored": ImageOps.mirror,
    "on its side": lambda p: p.rotate(90, expand=True),
    "turned": lambda p: p.rotate(10, Image.Resampling.BICUBIC),
    "grey": lambda p: p.convert("L"),
    "blurred": lambda p: p.filter(ImageFilter.GaussianBlur(2)),
    "small and bright": lambda p: ImageEnhance.Brightness(p.reduce(2)).enhance(1.3),
}


def select(folder, count, embedder, *options):
    """The command's picks, and its bursts as lists of paths."""
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stdout(io.StringIO()):
        table, bursts = Path(name, "groups.csv"), collections.defaultdict(list)
        line = [folder, "-r", "-n", count, "--embedder", embedder, "--groups", table, *options]
        assert cli.main(["select", *map(str, line)]) == 0
        rows = list(csv.DictReader(table.read_text().splitlines()))
    for row in rows:
        bursts[row["burst"]].append(Path(row["file"]))
    return {Path(row["pick"]) for row in rows}, list(bursts.values())


def n_classes(paths):
    return len({path.parent for path in paths})


def farthest_points(X, size, seed):
    picks = [np.random.default_rng(seed).integers(len(X))]
    while len(picks) < size:
        picks.append((X @ X[picks].T).max(axis=1).argmin())
    return picks


def plain_loop(paths):
    import torch
    from transformers import AutoImageProcessor, AutoModel

    name, rows = "facebook/dinov2-small", []
    sizes = {"size": {"shortest_edge": 168}, "crop_size": {"height": 168, "width": 168}}
    processor = AutoImageProcessor.from_pretrained(name, local_files_only=True, **sizes)
    model = AutoModel.from_pretrained(name, local_files_only=True)
    for start in range(0, len(paths), 16):
        images = [Image.open(path).convert("RGB") for path in paths[start : start + 16]]
        with torch.inference_mode():
            rows.append(model(**processor(images, return_tensors="pt")).pooler_output)
    return torch.cat(rows)


def embedding(folder):
    """The time to embed the folder, over a plain loop's; then the classes that 30 picks cover"""
    paths, spent = np.array(sorted(folder.glob("*/*"))), np.zeros(3)
    ImageEmbedder("transformers").transform(paths[:1])  # the imports, and the download
    with tempfile.TemporaryDirectory() as cache:
        embed = ImageEmbedder("transformers", cache=cache).transform
        for part in np.array_split(paths, 3):  # in turns, as the machine's load may change
            spent += [best_time(lambda f=f, p=part: f(p), 1) for f in (plain_loop, embed, embed)]
        report("embedding", spent[1] / spent[0], at_most=1.2, note=f"{spent[1]:.0f} s")
        report("  again, from the cache", spent[2] / spent[0], at_most=0.1)
        X = embed(paths)
        for name in ("transformers", "appearance"):
            runs = [select(folder, 30, name, "--cache", cache, "--seed", seed) for seed in SEEDS]
            counts = [n_classes(picks) for picks, _ in runs]
            note = f"at least {min(counts)}; the largest burst has {max(map(len, runs[0][1]))}"
            least = 24 if name == "transformers" else None
            report(f"select, {name}", np.mean(counts), at_least=least, note=note)
    for name, choose in {
        "uniform": lambda seed: np.random.default_rng(seed).choice(len(X), 30, replace=False),
        "k-means": lambda seed: pairwise_distances_argmin(
            KMeans(30, random_state=seed).fit(X).cluster_centers_, X
        ),
        "farthest points": lambda seed: farthest_points(X, 30, seed),
    }.items():
        report(name, np.mean([n_classes(paths[choose(seed)]) for seed in SEEDS]))


def copies(folder):
    """The last photograph of each of 30 classes, with seven edited copies: 30 picks"""
    with tempfile.TemporaryDirectory() as name:
        for each in sorted(path for path in folder.iterdir() if path.is_dir())[:30]:
            Path(name, each.name).mkdir()
            for edit, change in EDITS.items():
                picture = Image.open(max(each.iterdir())).convert("RGB")
                change(picture).save(Path(name, each.name, f"{edit}.jpg"), quality=85)
        for embedder in ("transformers", "appearance"):
            picks, bursts = select(name, 30, embedder)
            whole = sum(len(burst) == len(EDITS) and n_classes(burst) == 1 for burst in bursts)
            note = f"{whole} are each one whole burst"
            least = 29 if embedder == "transformers" else None
            report(
                f"{embedder}: different photographs", n_classes(picks), at_least=least, note=note
            )


def select_among(folder):
    start = time.perf_counter()
    select(folder, 30, "appearance")
    return time.perf_counter() - start


def growth():
    """`select` on 2,000 pictures and on 200, by appearance, whose time is least the embedder's"""
    rng, tissue, found = np.random.default_rng(0), data.immunohistochemistry(), []
    with tempfile.TemporaryDirectory() as name:
        for numbers in (range(200), range(200, 2000)):
            for number in numbers:  # each is a collage of its own
                parts = [tissue[y : y + 64, x : x + 64] for y, x in rng.integers(448, size=(12, 2))]
                collage = np.vstack([np.hstack(parts[row::3]) for row in range(3)])
                Image.fromarray(collage).save(Path(name, f"{number}.jpg"))
            found.append(in_fresh_process(select_among, name))
    (few, least), (many, most) = found
    report("time", many / few, at_most=12, note=f"{many:.0f} s")
    report("peak memory for each added picture, kB", 1e6 * (most - least) / 1800)


if __name__ == "__main__":
    run(embedding, copies, growth, folder_help="pictures, in a subfolder for each class")
