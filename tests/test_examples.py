"""Every example, and every Python block of the manual, runs as it is."""

import re
import runpy
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import zarr
from skimage import data

import dppimg
from dppimg import io

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("plugins/*/README.md")]
BLOCKS = {
    str(page.relative_to(ROOT)): blocks
    for page in sorted(PAGES)
    if page.parent.name != "dppimg-transformers"  # its own tests run those
    and (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    register, plugins = dppimg.register_plugin, []
    monkeypatch.setattr(dppimg, "register_plugin", lambda p: plugins.append(p) or register(p))
    yield
    for plugin in plugins:
        dppimg.unregister_plugin(plugin)
    plt.close("all")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_example(path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [path.name, "300"])
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    if path.stem == "texture_dask":
        runpy.run_path(str(path), run_name="__main__")  # again, over its own store
        assert zarr.open_array("gravel.zarr")[:].std() > 20
    elif path.stem == "patch_classifier":
        assert float(output.split()[-1]) >= 0.95
    elif path.stem == "plugin":
        assert re.fullmatch(r"\[\d \d \d\]\n", output)
    else:
        (picture,) = [*Path().glob("*.png"), *Path().glob("*.jpg")]
        assert (
            io.read_image(picture).shape == io.read_image(ROOT / "docs/images" / picture.name).shape
        )


@pytest.mark.parametrize("page", BLOCKS)
@pytest.mark.slow
def test_code_blocks(page, monkeypatch):
    """A page's blocks run in order, as one script, beside the photograph that they open."""
    io.write_image("photo.png", data.immunohistochemistry()[60:124, 30:94])
    module = types.ModuleType("dppimg_coins")  # the name that the plugin page gives its file
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in BLOCKS[page]:
        exec(compile(block, page, "exec"), vars(module))
        if "def dppimg_sampler_backends" in block:  # the tutorial installs it at this point
            dppimg.register_plugin(module)
    for name, function in list(vars(module).items()):
        if name.startswith("test_"):
            function()


def test_links_lead_somewhere_and_pictures_are_small():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert sum(path.stat().st_size for path in ROOT.glob("docs/images/*")) < 3e6
