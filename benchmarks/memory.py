"""What each command estimates before it starts, over the memory that it then takes (Linux).

Each runs in a process of its own. An estimate counts from the moment at which it is made, so the
peak does too: the greater of the growth in resident memory and in address space, of which
`ulimit -v` limits the second.
"""

import contextlib
import io
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import in_fresh_process, report, run
from PIL import Image
from skimage import data


def status(name):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(name))


def watch(folder, line):
    """The first estimate that covers what followed, or else the largest.

    Returns its bytes, those of the peak, the seconds before it, and those of the whole command.
    """
    resource.setrlimit(resource.RLIMIT_AS, (2**40, 2**40))  # as under a generous `ulimit -v`
    from dppimg._core import memory

    estimates, check, start = [], memory.check_memory, time.perf_counter()

    def recording(n_bytes, what, cure):
        estimates.append((n_bytes, time.perf_counter() - start, status("VmRSS"), status("VmSize")))
        check(n_bytes, what, cure)

    memory.check_memory = recording  # before any module imports it
    from dppimg.cli import main

    os.chdir(folder)
    sys.argv[1:], log = [*line.split(), "--seed", "0"], io.StringIO()
    with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
        assert main() == 0, log.getvalue()
    most_resident, most_mapped = status("VmHWM"), status("VmPeak") - memory.address_reserve()
    found = [
        (n_bytes, max(most_resident - resident, most_mapped - mapped), seconds)
        for n_bytes, seconds, resident, mapped in estimates
    ]
    covering = [each for each in found if each[0] >= each[1]]
    return (*(covering[0] if covering else max(found)), time.perf_counter() - start)


def mirrored(image, side):
    widths = [(0, max(side - n, 0)) for n in image.shape[:2]] + [(0, 0)] * (image.ndim - 2)
    return np.pad(image, widths, mode="symmetric")[:side, :side]


def make_files(folder):
    """Textures, scenes, masks and maps, named for their sides."""
    from dppimg.io import write_image

    stones = np.dstack(
        [data.gravel(), data.gravel() // 8 * 7, data.grass() // 4 + data.gravel() // 2]
    )
    for side in (256, 512, 1620, 3000):
        texture = mirrored(stones, side)
        scene = np.asarray(Image.fromarray(data.astronaut()).resize((side, side)))
        slopes = np.gradient(texture[..., 0] / 64)
        normals = np.dstack([-slopes[1], slopes[0], np.ones((side, side))])
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        files = {
            "stones{}.png": texture,
            "grey{}.png": texture[..., 0],
            "scene{}.jpg": scene,
            "deep{}.png": np.dstack([texture, np.full((side, side), 255)]).astype(np.uint16) * 257,
            "float{}.tif": texture / 255,
            "normal{}.png": np.rint(127.5 + 127.5 * normals).astype(np.uint8),
        }
        for name, share in (("small", 0.03), ("large", 0.4)):
            inside = np.abs(np.arange(side) / side - 0.5) < share / 2
            files[name + "{}.png"] = np.outer(inside, inside)
        for name, image in files.items():
            write_image(folder / name.format(side), image)
    write_image(folder / "spot.png", np.outer(np.hanning(15), np.hanning(15)) > 0.3)


def measure(*lines):
    if not (FOLDER / "spot.png").exists():
        make_files(FOLDER)
    for line in lines:
        (n_bytes, peak, seconds, total), _ = in_fresh_process(watch, FOLDER, line)
        note = f"{n_bytes / 1e9:.2f} GB, said after {seconds:.1f} of {total:.0f} s"
        report(f"{line.partition(' -o ')[0]:<72}", n_bytes / peak, at_least=1, note=note)


def retouching():
    """inpaint, extend and tile"""
    measure(
        "inpaint scene3000.jpg small3000.png -o out.jpg",
        "inpaint float3000.tif small3000.png -o out.tif",
        "inpaint scene1620.jpg large1620.png -o out.jpg",
        "inpaint stones3000.png large3000.png -o out.png",
        "inpaint stones1620.png small1620.png --source stones3000.png -o out.png",
        "inpaint stones3000.png normal3000.png --material --mask small3000.png -o maps",
        "inpaint stones3000.png large3000.png --method quilted -o out.png",
        "inpaint scene512.jpg large512.png -o out.jpg",
        "tile stones512.png -o out.png",
        "extend stones512.png --size 3000 -o out.png",
        "extend grey512.png --size 3000 -o out.png",
        "extend scene512.jpg --size 1620 -o out.jpg",
        "extend scene3000.jpg --size 3100 -o out.jpg",
        "tile stones1620.png -o out.png",
        "tile grey3000.png --crop --even-light --preview four.png -o out.png",
        "tile deep3000.png -o out.png",
        "tile stones1620.png normal1620.png grey1620.png --material -o maps",
    )


def textures():
    """synthesize, material and transfer"""
    measure(
        *(
            f"synthesize {name} --size {size} --method {method} -o out.png"
            for method in ("quilted", "refined", "transport", "gaussian")
            for name, size in (("stones256.png", 3000), ("stones3000.png", 256))
        ),
        "synthesize stones256.png --size 256 -o out.png",
        "synthesize stones3000.png --size 6000 -o out.tif",
        "synthesize grey512.png --size 8000 --tileable -o out.png",
        "synthesize float1620.tif --size 4000 -o out.png",
        "synthesize deep1620.png --size 3000 --no-blend --even-light -o out.tif",
        "synthesize stones512.png --size 4000 -o out.webp",
        "material stones512.png normal512.png grey512.png --size 4000 -o maps",
        "material stones3000.png normal3000.png grey3000.png --size 256 -o maps",
        "material stones3000.png -o maps",
        "transfer stones256.png scene3000.jpg -o out.png",
        "transfer stones3000.png scene256.jpg -o out.png",
    )


def others():
    """patches, shot-noise and points"""
    measure(
        "patches stones1620.png -o out.png",
        "patches stones512.png --all -o out.png",
        "shot-noise spot.png --size 1024 --points 500 -o out.png",
        "shot-noise spot.png --size 3000 --points 50000 --method blocks -o out.png",
        "shot-noise stones256.png --size 3000 --process gaussian --gaussian-limit -o out.png",
        "points gaussian --intensity 100000 -o out.csv",
        "points bessel --intensity 1500 -o out.csv",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        FOLDER = Path(name)
        run(retouching, textures, others)
