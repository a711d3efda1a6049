"""Threads, memory limits and signals. What changes a whole process runs in one of its own."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from skimage import data
from threadpoolctl import threadpool_info, threadpool_limits

import dppimg
from dppimg import io
from dppimg._core import memory
from dppimg.cli import main
from dppimg.io import _read

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits")


def run(script, folder, **environment):
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=folder,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_blas_gets_its_threads_back_and_obeys_the_user(tmp_path):
    script = """
        import threading
        from concurrent.futures import ThreadPoolExecutor
        import scipy.linalg
        from threadpoolctl import threadpool_info, threadpool_limits
        from dppimg._core.threads import open_workers

        def show():
            print(*{lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"})

        # The first thread in is the first out, and both stay alive, as a scheduler's do.
        threads = [ThreadPoolExecutor(1) for _ in range(2)]
        calls = [open_workers(1) for _ in threads]
        show()
        for thread, call in zip(threads, calls):
            thread.submit(call.__enter__).result()
        for thread, call in zip(threads, calls):
            show()
            thread.submit(call.__exit__, None, None, None).result()
        show()
        with threadpool_limits(3):
            with open_workers(2):
                show()
            show()
        show()
    """
    result = run(script, tmp_path, OPENBLAS_NUM_THREADS="2")
    start, *counts = result.stdout.split()
    assert counts == ["1", "1", start, "1", "3", start], result.stderr


@pytest.mark.parametrize(
    ("group", "mount", "files"),
    [
        ("0::/pod/box", "/ {} rw - cgroup2 cgroup2 rw", memory._CGROUP_FILES["cgroup2"]),
        (
            "4:cpu,memory:/host/pod/box",
            "/host {} rw shared:1 - cgroup x rw,cpu,memory",
            memory._CGROUP_FILES["cgroup"],
        ),
    ],
    ids=["v2", "v1"],
)
def test_the_tightest_enclosing_group_sets_the_room(group, mount, files, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    (tmp_path / "cgroup").write_text(f"9:pids:/elsewhere\n{group}\n")
    (tmp_path / "mountinfo").write_text(f"30 20 0:26 {mount.format(tmp_path / 'fs')}\n")
    for folder, limit, use in (("fs", "max", 900), ("fs/pod", 1000, 700), ("fs/pod/box", 800, 100)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / files[0]).write_text(f"{limit}\n")
        (tmp_path / folder / files[1]).write_text(f"{use}\n")
        (tmp_path / folder / "memory.stat").write_text(f"anon 5\n{files[2]} 50\n")
    assert memory.available_memory() == 1000 - 700 + 50


@on_linux
def test_ulimit_counts(tmp_path):
    script = """
        import resource, psutil
        from dppimg._core.memory import address_reserve, available_memory
        limit = psutil.Process().memory_info().vms + address_reserve() + 10**8
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        print(available_memory())
    """
    assert int(run(script, tmp_path).stdout) == pytest.approx(10**8, rel=0.1)


@on_linux
def test_a_workers_trim_threshold_costs_no_page_faults(tmp_path):
    script = """
        import resource, numpy as np
        from dppimg._core.memory import warm_heap

        def faults():
            before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
            for _ in range(100):
                np.ones(2**17)
            print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)

        with warm_heap:
            faults()
        faults()
    """
    inside, after = map(int, run(script, tmp_path, MALLOC_TRIM_THRESHOLD_="65536").stdout.split())
    assert 20 * inside < after


@on_linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_partial_file(name, tmp_path):
    script = f"""
        import os, signal
        from dppimg._core.files import atomic_write
        signal.signal(signal.{name}, signal.SIG_DFL)
        with atomic_write("a") as file:
            file.write(b"new")
            os.kill(os.getpid(), signal.{name})
    """
    (tmp_path / "a").write_text("old")
    assert run(script, tmp_path).returncode == -getattr(signal, name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


@on_linux
def test_a_signal_leaves_no_empty_folder(tmp_path):
    script = """
        import os, signal
        import dppimg.texture.material
        from skimage import data, io
        from dppimg.cli import main

        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        dppimg.texture.material.make_material = lambda *a, **k: os.kill(os.getpid(), signal.SIGTERM)
        io.imsave("a.png", data.gravel()[:32, :32])
        main("material a.png -o made".split())
    """
    assert run(script, tmp_path).returncode == -signal.SIGTERM
    assert os.listdir(tmp_path) == ["a.png"]


@pytest.mark.parametrize(
    "line",
    [
        "extend small.png --size 4000 -o out.png",
        "tile large.png --even-light -o out.png",
        "inpaint large.png hole.png -o out.png",
        "inpaint large.png hole.png --method refined -o out.png",
        "synthesize large.png -o out.png",
        "synthesize small.png --size 4000 -o out.webp",
        "material large.png -o out",
        "material small.png --size 4000 -o out",
        "transfer small.png large.png -o out.png",
        "patches large.png -o out.png",
        "shot-noise small.png --size 1500 -o out.png",
    ],
)
def test_a_command_refuses_before_it_takes_memory(line, large_files, monkeypatch, capsys):
    monkeypatch.chdir(large_files)
    monkeypatch.setattr(memory, "available_memory", lambda: 25 * 10**7)
    tracemalloc.start()
    try:
        status, (_, peak) = main(line.split()), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (status, "needs about" in capsys.readouterr().err) == (1, True)
    assert peak < 8 * 10**7
    assert not list(large_files.glob("out*"))


@pytest.fixture(scope="module")
def large_files(tmp_path_factory):
    folder, small = tmp_path_factory.mktemp("large"), data.astronaut()[:100, :100]
    io.write_image(folder / "small.png", small)
    io.write_image(folder / "large.png", np.tile(small, (18, 18, 1)))
    io.write_image(folder / "hole.png", np.pad(np.ones((600, 600), bool), 600))
    return folder


def test_reading_on_threads_leaves_the_warning_filters_alone(tmp_path, monkeypatch):
    io.write_image(tmp_path / "a.png", data.gravel()[:8, :8])
    identify, entered = _read.identify, threading.Semaphore(0)
    gates = [threading.Event(), threading.Event()]
    waiting = iter(gates)

    def slowly(path):
        gate = next(waiting)
        entered.release()
        gate.wait(20)
        return identify(path)

    io.read_image(tmp_path / "a.png")  # its imports may add filters
    monkeypatch.setattr(_read, "identify", slowly)
    before, reads = list(warnings.filters), []
    with ThreadPoolExecutor(2) as pool:
        for _ in gates:
            reads.append(pool.submit(io.read_image, tmp_path / "a.png"))
            entered.acquire()
        for gate, read in zip(gates, reads, strict=True):  # the first in is the first out
            gate.set()
            read.result()
    assert warnings.filters == before


@on_linux
@pytest.mark.slow
def test_every_writer_notices_a_short_last_write(tmp_path):
    script = """
        import os, resource, warnings
        from pathlib import Path
        from skimage import data
        from dppimg import TextureSynthesizer, io
        from dppimg.cli import main
        from dppimg.io._formats import FORMATS

        def points(path):
            if main(["points", "gaussian", "-o", str(path), "--seed", "1", "--intensity", "200"]):
                raise OSError

        warnings.simplefilter("ignore")
        image = data.astronaut()[:200, :200]
        writers = {f.suffixes[0]: lambda path: io.write_image(path, image) for f in FORMATS}
        writers |= {".dppimg": TextureSynthesizer("gaussian", random_state=0).fit(image).save}
        for suffix, write in (writers | {".csv": points}).items():
            write(path := Path("a" + suffix))
            size = path.stat().st_size
            for missing in (1, 5000):
                path.write_text("old")
                resource.setrlimit(resource.RLIMIT_FSIZE, (size - missing, resource.RLIM_INFINITY))
                try:
                    write(path)
                except OSError:
                    print("refused")
                resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    """
    result = run(script, tmp_path)
    assert result.stdout.count("refused") == 24, result.stderr
    assert [path.read_bytes() for path in Path(tmp_path).iterdir()] == [b"old"] * 12


class TestTheRuleForBlas:
    """A backend, a kernel or features report the limit that they are called under."""

    @staticmethod
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    @pytest.mark.parametrize(
        ("n_rows", "limit", "wanted"), [(50, 2, 1), (1500, 2, 2), (1500, 1, 1)]
    )
    def test_only_a_large_kernel_has_the_users_threads(self, n_rows, limit, wanted):
        seen = set()

        def kernel(X, Y):
            seen.update(() if seen or len(X) < 50 else self.counts())
            return X @ Y.T

        with threadpool_limits(limit):
            dppimg.DPPSampler(2, kernel=kernel).fit(
                np.random.default_rng(0).normal(size=(n_rows, 3))
            )
            assert (seen, self.counts()) == ({wanted}, {limit})

    def test_a_small_pattern_is_drawn_on_one(self):
        seen = []

        def sines(x):
            seen.append(self.counts())
            return np.sqrt(2) * np.sin(np.pi * x * np.arange(1, 4))

        process = dppimg.continuous.ProjectionDPP(dppimg.continuous.Box(0, 1), features=sines)
        with threadpool_limits(2):
            seen.clear()
            process.sample(random_state=0)
        assert set().union(*seen) == {1}
