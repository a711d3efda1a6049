import pytest
from image_files import HOLE
from PIL import Image

from dppimg.cli import main


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def edit(capsys):
    """Runs `inpaint` on a file, and returns its notes."""
    Image.fromarray(HOLE).save("hole.png")

    def run(source, target, *flags):
        assert main(["inpaint", source, "hole.png", "-o", target, "--seed", "0", *flags]) == 0
        return capsys.readouterr().err.splitlines()

    return run
