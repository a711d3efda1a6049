"""Guides, style transfer, materials and uneven light. Each section writes a contact sheet."""

import numpy as np
from common import best_time, in_fresh_process, report, run
from scipy.ndimage import binary_erosion, gaussian_filter
from skimage import color, data, exposure

from dppimg import TextureSynthesizer, io
from dppimg.retouch import even_light
from dppimg.texture import patch_distance, sharpness, synthesize_material, transfer_style

NAMES = ("grass", "gravel", "brick")


def materials(widths):
    """The three side by side at one mean brightness, and their labels."""
    parts = [getattr(data, name)()[:, :width] for name, width in zip(NAMES, widths, strict=True)]
    parts = [np.rint(part - part.mean() + 120).clip(0, 255).astype(np.uint8) for part in parts]
    return parts, np.repeat(range(3), widths) * np.ones((512, 1), int)


def curved_regions(shares, side=1024):
    y, x = np.indices((side, side)) / side
    height = x + 0.07 * np.sin(9 * y) + 0.03 * np.sin(23 * y + 5 * x)
    return np.digitize(height, np.quantile(height, np.cumsum(shares)[:-1]))


def inner_columns(region):
    """The widest block of columns that lies wholly in a region."""
    columns = np.flatnonzero(region.all(axis=0))
    return np.s_[:, columns[0] : columns[-1] + 1]


def labels():
    """Grass, gravel and brick, by labels, into curved regions of 1024 x 1024"""
    sheet = []
    for widths, shares in (
        ((256, 256, 256), (0.33, 0.34, 0.33)),
        ((346, 76, 346), (0.15, 0.7, 0.15)),
    ):
        print(f"Exemplar widths {widths}, target shares {shares}")
        (parts, guide), target = materials(widths), curved_regions(shares)
        fitted = TextureSynthesizer(random_state=0).fit(np.hstack(parts), guide=guide)
        texture = fitted.synthesize(1024, guide=target, random_state=0)
        _, rows, columns = np.moveaxis(
            fitted.coordinates(1024, guide=target, random_state=0), -1, 0
        )
        cores = [
            binary_erosion(target == label, iterations=4, border_value=1) for label in range(3)
        ]
        right = (guide[rows, columns] == target)[np.any(cores, axis=0)].mean()
        report("  pixels from the right label", right, at_least=0.98)
        for name, part, core in zip(NAMES, parts, cores, strict=True):
            place, plain = (
                inner_columns(core),
                TextureSynthesizer("refined", random_state=0).fit(part),
            )
            own = np.mean([patch_distance(part, plain.synthesize(1024)[place]) for _ in range(3)])
            report(
                f"  {name}: sharpness", sharpness(part, texture[place]), at_least=0.92, at_most=1.08
            )
            ratio = patch_distance(part, texture[place]) / own
            report("    patch distance over its unguided one", ratio, at_most=1.5)
        sheet.append(texture)
    plain = TextureSynthesizer("refined", random_state=0).fit(np.hstack(parts))
    ratio = best_time(lambda: fitted.synthesize(1024, guide=target), 7) / best_time(
        lambda: plain.synthesize(1024), 7
    )
    report("time over unguided", ratio, at_most=2)
    io.write_image("contact-sheet-labels.png", np.hstack(sheet))


def tones(image):
    return gaussian_filter(color.rgb2gray(io.to_rgb(image)), 3)


def transfer(folder):
    """The astronaut in several styles; the sheet runs from strength 0.2 to 1"""
    styles = {path.stem: io.read_image(path) for path in sorted(folder.iterdir())} if folder else {}
    styles |= {"tissue": data.immunohistochemistry(), "gravel": data.gravel()}
    content, rows = data.astronaut(), []
    for name, style in styles.items():
        made = [
            transfer_style(style, content, strength=s, random_state=0) for s in (0.2, 0.5, 0.75, 1)
        ]
        wanted = exposure.match_histograms(tones(content), tones(style))
        likeness = [np.corrcoef(tones(each).ravel(), wanted.ravel())[0, 1] for each in made]
        note = f"sharpness {sharpness(style, made[2]):.2f}; by strength {np.round(likeness, 2)}"
        report(f"{name}: correlation by default", likeness[2], at_least=0.9, note=note)
        rows.append(io.side_by_side(made))
    io.write_image("contact-sheet-transfer.png", np.vstack(rows))


def large_material(folder):
    maps = [io.read_image(path) for path in sorted(folder.iterdir())]
    return maps, list(
        synthesize_material(dict(enumerate(maps)), 2048, tileable=True, random_state=0).values()
    )


def material(folder):
    """A folder of colour with height, and normal with roughness, to a tile of 2048 x 2048"""
    if folder is None:
        print("Skipped: it needs --folder.")
        return
    pairs, peak = in_fresh_process(large_material, folder)
    correlations, renders = [], []
    for colors, normals in pairs:
        vectors, slopes = normals[..., :3] / 127.5 - 1, np.gradient(colors[..., 3].astype(float))
        correlations.append(
            [np.corrcoef(slopes[1 - c].ravel(), vectors[..., c].ravel())[0, 1] for c in range(2)]
        )
        lengths = np.quantile(np.linalg.norm(vectors, axis=2), [0.01, 0.5, 0.99])
        print("slopes against normals", np.round(correlations[-1], 3), "lengths", lengths.round(3))
        lit = colors[..., :3] * (vectors @ [-0.7, 0.5, 0.7]).clip(0)[..., None] * 1.3
        relief = 128 + 4 * (slopes[0] + slopes[1])[..., None] * np.ones(3)
        renders.append(
            np.vstack([np.roll(each, 300, (0, 1))[:600, :600] for each in (lit, relief)])
        )
    report("largest change of a correlation", np.ptp(correlations, axis=0).max(), at_most=0.05)
    report("peak memory, GB", peak, at_most=1.5)
    io.write_image("contact-sheet-material.png", np.hstack(renders).clip(0, 255).astype(np.uint8))


def light():
    """Gravel under a lamp: the blotches of its synthesis, three seeds, over plain gravel's"""

    def blotches(image):
        made = [TextureSynthesizer(random_state=s).fit(image).synthesize(768) for s in range(3)]
        return np.mean([gaussian_filter(each / each.mean(), 24).std() for each in made]), made[0]

    y, x = np.mgrid[-1:1:512j, -1:1:512j]
    lit = np.rint(data.gravel() * (0.8 + 0.25 * x - 0.15 * (x**2 + y**2))).astype(np.uint8)
    (plain, before, after), sheet = zip(
        *map(blotches, (data.gravel(), lit, even_light(lit))), strict=True
    )
    report("as it is", before / plain)
    report("after even_light", after / plain, at_most=1.25)
    for name in NAMES:
        image = getattr(data, name)()
        change = np.sqrt(np.mean((even_light(image) - image.astype(float)) ** 2))
        report(f"RMS change of plain {name}, grey levels", change, at_most=5)
    io.write_image("contact-sheet-light.png", np.hstack(sheet))


if __name__ == "__main__":
    run(labels, transfer, material, light, folder_help="more styles, or the maps of a material")
