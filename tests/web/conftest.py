import shlex

import pytest

from dppimg.cli import main


@pytest.fixture
def run_command(tmp_path, monkeypatch):
    """Runs a command that the page showed, beside its inputs. Gives the bytes that it wrote."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        program, *words = shlex.split(line)
        assert (program, main(words)) == ("dppimg", 0)
        return None if words[-1].endswith("/") else (tmp_path / words[-1]).read_bytes()

    return run
