"""One name means one thing."""

import re
from collections import Counter
from pathlib import Path

import dppimg
from dppimg._core.choices import METHODS
from dppimg.texture.methods.table import BY_NAME


def test_no_two_classes_share_a_name():
    sources = (path.read_text() for path in Path(dppimg.__file__).parent.rglob("*.py"))
    counts = Counter(name for text in sources for name in re.findall(r"(?m)^class (\w+)", text))
    assert counts["TextureSynthesizer"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_commands_offer_every_texture_method():
    assert ("auto", *BY_NAME) == METHODS
