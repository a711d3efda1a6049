"""Patch selection: its errors, and the cost of drawing from every patch."""

import itertools

import numpy as np
from common import best_time, float32_rate, in_fresh_process, report, run
from skimage import data

import dppimg
from dppimg import DPPPatchSubsampler
from dppimg.finite._build.nystroem import nystroem_rank
from dppimg.patches import max_error, mean_error, psnr, wasserstein_error

LOW_RANK = ("quality_diversity", "optimized")


def errors():
    """Figure 4.4 of the thesis: five bundled photographs, three seeds"""
    names = ["astronaut", "camera", "chelsea", "coffee", "rocket"]
    photographs = [getattr(data, name)() for name in names]

    def measure(kernel, size):
        results = []
        for image in photographs:
            if kernel in LOW_RANK and size > image[:7, :7].size:
                results += [[np.nan] * 3] * 3
                continue
            for seed in range(3):
                fitted = DPPPatchSubsampler(size, kernel=kernel, random_state=seed).fit(image)
                chosen, rebuilt = fitted.patches_, fitted.reconstruct(image)
                results.append(
                    [mean_error(image, chosen), max_error(image, chosen), psnr(image, rebuilt)]
                )
        return np.reshape(results, (5, 3, 3)).mean(axis=1)

    print("E1 and E2 over the uniform kernel's, and PSNR in dB")
    for size in (5, 25, 100, 250):
        uniform = measure("uniform", size)
        for kernel in dppimg.list_patch_kernels()[:5]:
            if size > 147 and kernel in LOW_RANK:
                continue
            ours = uniform if kernel == "uniform" else measure(kernel, size)
            first, second, _ = np.nanmean(ours / uniform, axis=0)
            print(
                f"{size:>5} {kernel:<20}{first:>6.2f}{second:>6.2f}{np.nanmean(ours[:, 2]):>7.1f}",
                flush=True,
            )
            if (kernel, size) == ("intensity", 100):
                report("E2 of 100 intensity patches over uniform's", second, at_most=0.85)
                print(dict(zip(names, (ours / uniform)[:, 1].round(2).tolist(), strict=True)))


def textures(folder):
    """Figure 4.7 of the thesis: E2, E3 and PSNR on textures, three seeds"""
    images = [data.brick(), data.grass(), data.gravel(), data.immunohistochemistry()]
    images = [dppimg.io.read_image(path) for path in sorted(folder.iterdir())] if folder else images
    images = [image[:192, :192] for image in images]

    def measure(size, **parameters):
        results = []
        for image, seed in itertools.product(images, range(3)):
            fitted = DPPPatchSubsampler(size, random_state=seed, **parameters).fit(image)
            errors = max_error(image, fitted.patches_), wasserstein_error(image, fitted.patches_)
            results.append([*errors, psnr(image, fitted.reconstruct(image))])
        return np.reshape(results, (-1, 3, 3)).mean(axis=1)

    print("E2 and E3 over the uniform kernel's, and PSNR in dB")
    for size in (10, 40):  # the low-rank kernels have 49 dimensions on a grey texture
        uniform = measure(size, kernel="uniform")
        choices = {kernel: {"kernel": kernel} for kernel in dppimg.list_patch_kernels()[:5]}
        choices["representative"] = {"representative": True}
        choices["  from uniform draws"] = {"representative": True, "kernel": "uniform"}
        for name, parameters in choices.items():
            ours = measure(size, **parameters)
            second, third, _ = (ours / uniform).mean(axis=0)
            print(
                f"{size:>5} {name:<20}{second:>6.2f}{third:>6.2f}{ours[:, 2].mean():>7.1f}",
                flush=True,
            )


def fit_all(side):
    image = np.pad(data.astronaut(), ((0, side - 512), (0, side - 512), (0, 0)), "symmetric")
    DPPPatchSubsampler(2).fit(image[:16, :16])  # imports
    return best_time(lambda: DPPPatchSubsampler(n_candidates=None, random_state=0).fit(image), 1)


def every_patch():
    """100 of all the 7 x 7 colour patches"""
    rate, rank = float32_rate(), nystroem_rank(100)
    # Two passes of distances to the landmarks, half a Gram matrix, 100 eigenvectors, the weights.
    flops = 2 * (2 * 147 * rank + rank**2 / 2 + rank * 100 + 147 * 100)
    small, peak = in_fresh_process(fit_all, 1006)
    report(
        "1 megapixel, over its products",
        small * rate / (1e6 * flops),
        at_most=4,
        note=f"{small:.1f} s",
    )
    report("  peak memory, GB", peak, at_most=1)
    large, peak = in_fresh_process(fit_all, 3168)
    report("10 megapixels over 1", large / small, at_most=12, note=f"{large:.0f} s, {peak:.2f} GB")


if __name__ == "__main__":
    run(
        errors,
        textures,
        every_patch,
        folder_help="textures to use in the place of the bundled ones",
    )
