"""
Summarising by patches
======================

Summarise a photograph by 100 patches, drawn uniformly and by a DPP.
"""

import matplotlib.pyplot as plt
from skimage.data import astronaut

from dppimg import DPPPatchSubsampler, plot
from dppimg.patches import max_error, psnr

image = astronaut()[:256, 100:356]
_, axes = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
for kernel, (left, right) in zip(("uniform", "intensity"), axes.reshape(2, 2), strict=True):
    subsampler = DPPPatchSubsampler(100, kernel=kernel, random_state=0).fit(image)
    rebuilt = subsampler.reconstruct(image)
    worst = max_error(image, subsampler.patches_)
    plot.patches(subsampler, ax=left).set_title(f"{kernel}: worst error {worst:.1f}")
    plot.synthesis(rebuilt, ax=right).set_title(f"PSNR {psnr(image, rebuilt):.1f} dB")
plt.savefig("patch_summary.jpg")
