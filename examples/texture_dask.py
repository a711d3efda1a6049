"""
A huge texture with Dask
========================

Write a 16384 x 16384 texture to a Zarr store, a chunk at a time. Needs Dask and Zarr.

Give another side as the argument for a quicker run.
"""

import sys

from skimage.data import gravel

from dppimg import TextureSynthesizer

side = int(sys.argv[1]) if len(sys.argv) > 1 else 16384
synthesizer = TextureSynthesizer(random_state=0).fit(gravel()[:128, :128])
texture = synthesizer.to_dask((side, side), chunks=1024, random_state=1)
texture.to_zarr("gravel.zarr", overwrite=True)
print(f"Wrote {texture.npartitions} chunks to gravel.zarr")
