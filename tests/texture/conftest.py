import functools

import pytest
from skimage import data

from dppimg import TextureSynthesizer


@functools.cache
def _fitted(method, name="tissue"):
    exemplar = {
        "tissue": data.immunohistochemistry()[60:132, 30:102],
        "gravel": data.gravel()[:256, :256],
    }[name]
    return exemplar, TextureSynthesizer(method, random_state=0).fit(exemplar)


@pytest.fixture(scope="session")
def fitted():
    """`fitted(method, name)` is an exemplar and its synthesizer, made once."""
    return _fitted


@pytest.fixture(params=["quilted", "refined", "transport", "gaussian"])
def method(request):
    return request.param
