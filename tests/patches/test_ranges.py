"""Patches applied to images of another type or range."""

import numpy as np
import pytest
from skimage import data

from dppimg import DPPPatchSubsampler
from dppimg.patches import mean_error, psnr

IMAGE = data.coffee()[100:140, 200:240]
FORMS = {
    "uint8": IMAGE,
    "uint16": IMAGE.astype(np.uint16) * 257,
    "int64": IMAGE.astype(int),
    "0..1": IMAGE / 255,
    "0..255": IMAGE.astype(np.float32),
}


@pytest.mark.parametrize("fitted", FORMS)
@pytest.mark.parametrize("applied", FORMS)
def test_any_storage_gives_the_same_picture_or_a_warning(fitted, applied):
    subsampler = DPPPatchSubsampler(10, patch_size=3, random_state=0).fit(FORMS[fitted])
    own, image = FORMS[fitted], FORMS[applied]
    if {fitted, applied} == {"0..1", "0..255"}:
        with pytest.warns(UserWarning, match="rescale one of them"):
            subsampler.reconstruct(image)
        return
    expected = psnr(own, subsampler.reconstruct(own))
    assert psnr(image, subsampler.reconstruct(image)) == pytest.approx(expected, abs=0.05)
    assert subsampler.score(image) == pytest.approx(subsampler.score(own), rel=1e-3)
    units = {"0..255": 255**2}
    error = mean_error(image, subsampler.patches_) / units.get(applied, 1)
    assert error == pytest.approx(-subsampler.score(own) / units.get(fitted, 1), rel=1e-3)
