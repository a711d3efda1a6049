"""One name means one thing, and every public one has an example."""

import inspect
import re
from collections import Counter
from operator import attrgetter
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


def test_every_public_class_and_function_has_an_example_and_a_page():
    public = [getattr(dppimg, name) for name in dppimg.__all__]
    modules = list(filter(inspect.ismodule, public))
    public += [getattr(module, name) for module in modules for name in module.__all__]
    own = [each for each in public if inspect.isclass(each) or inspect.isfunction(each)]
    assert len(own) > 80
    assert [each.__name__ for each in own if ">>>" not in each.__doc__] == []
    index = (Path(__file__).parents[1] / "docs/api.rst").read_text()
    listed = [attrgetter(name)(dppimg) for name in re.findall(r"(?m)^   ([\w.]+)$", index)]
    assert [each.__name__ for each in own if each not in listed] == []
