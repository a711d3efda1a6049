"""`--jobs`: the files of a batch, in several processes."""

import argparse
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from skimage import data

from dppimg import io
from dppimg._core import memory, threads
from dppimg._core.files import atomic_write
from dppimg.cli import _batch, _jobs, main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for index in range(4):
        io.write_image(f"in/{index}.png", data.gravel()[60 * index :, :64][:64])


@pytest.mark.slow
def test_files_and_notes_are_those_of_one_process(capsys):
    io.write_image("in/few.png", np.uint8(255) * (data.gravel()[:64, :64] > 120))
    Path("in/broken.png").write_bytes(Path("in/0.png").read_bytes()[:200])
    said = []
    for jobs in "12":
        line = ["synthesize", "in", "--each", "--size", "96", "--seed", "0", "--jobs", jobs]
        assert main([*line, "-o", jobs]) == 1
        said.append(sorted(capsys.readouterr().err.splitlines()))
    assert said[0] == said[1]
    assert any("note: in/few.png: The image has few colours" in line for line in said[1])
    first, second = ({p.name: p.read_bytes() for p in Path(jobs).iterdir()} for jobs in "12")
    assert (len(first), first == second) == (5, True)


def test_a_death_costs_one_file_and_a_lack_of_memory_none(capsys):
    parent = os.getpid()

    def work(options, task):
        with atomic_write(task.outputs[0]) as file:
            file.write(b"whole")
            if task.inputs[0].stem == "1":
                os.kill(os.getpid(), signal.SIGKILL)
            if task.inputs[0].stem == "2" and os.getpid() != parent:
                raise MemoryError
        return "", None

    options = argparse.Namespace(
        output=Path("out"), ends_as_folder=True, seed=0, quality=None, jobs=2
    )
    with pytest.raises(ValueError, match="1 of 4 files failed"):
        _batch.run(options, work, [Path("in")])
    assert sorted(os.listdir("out")) == ["0.png", "2.png", "3.png"]
    assert "in/1.png: Its process was ended" in capsys.readouterr().err


STALLING = """
import signal, sys, time
from dppimg._core.files import atomic_write
from dppimg.cli import main, tile

def work(options, task):
    with atomic_write(task.outputs[0]):
        time.sleep(60)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
tile._work = work
sys.exit(main(["tile", "in", "-o", "out", "--jobs", "2"]))
"""


@pytest.mark.parametrize("ending", ["Ctrl-C", "the parent is killed"])
@pytest.mark.slow
def test_no_process_and_no_partial_file_is_left(ending):
    line, deadline = [sys.executable, "-c", STALLING], time.monotonic() + 50
    with subprocess.Popen(line, stderr=subprocess.PIPE, start_new_session=True) as process:
        while len(list(Path("out").glob(".*.part"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        children = psutil.Process(process.pid).children()
        if ending == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        errors = process.communicate(timeout=20)[1]  # which ends when the last child has
    assert len(children) >= 2
    assert not list(Path().glob("out/.*"))
    if ending == "Ctrl-C":
        assert (process.returncode, errors.count(b"\n")) == (130, 1)


def test_the_default_follows_the_work_the_cores_and_the_memory(monkeypatch):
    paths = sorted(Path("in").iterdir())
    monkeypatch.setattr(threads, "check_n_jobs", lambda n_jobs: 3)
    monkeypatch.setattr(memory, "available_memory", lambda: 4 * 10**9)
    assert _jobs.usual_jobs(paths, None) == 1
    assert _jobs.usual_jobs(paths * 20, None) == 3
    assert _jobs.usual_jobs(paths[:2], (2000, 2000)) == 2
    assert _jobs.usual_jobs(paths, (4000, 3000)) == 1
