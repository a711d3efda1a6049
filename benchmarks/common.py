"""Timing, memory and reporting, shared by the benchmarks."""

import argparse
import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np


def best_time(function, repeat=3, number=1, clock=time.perf_counter):
    """The best of `repeat` means over `number` calls, in seconds."""
    times = []
    for _ in range(repeat):
        start = clock()
        for _ in range(number):
            function()
        times.append((clock() - start) / number)
    return min(times)


def float32_rate():
    """Floating-point operations a second in a large float32 product, on every core."""
    matrix = np.random.default_rng(0).random((3000, 3000), np.float32)
    return 2 * 3000**3 / best_time(lambda: matrix @ matrix, 8)


def _with_peak(function, arguments):
    result = function(*arguments)
    status = Path("/proc/self/status").read_text()
    return result, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def in_fresh_process(function, *arguments):
    """The result of a call, and the peak resident memory in GB of its whole process (Linux)."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def _time_and_peak(line):
    start = time.perf_counter()
    subprocess.run(line, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    return seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9


def run_process(line):
    """The seconds that a command takes, and its peak resident memory in GB (Linux)."""
    return in_fresh_process(_time_and_peak, line)[0]


def report(label, value, *, at_most=None, at_least=None, note=""):
    """Print a figure beside its target."""
    target = ""
    if at_most is not None or at_least is not None:
        met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
        bounds = [f"{s} {b}" for s, b in ((">=", at_least), ("<=", at_most)) if b is not None]
        target = f"[{', '.join(bounds)}: {'met' if met else 'MISSED'}]"
    print(f"{label:<58}{value:>9.4g}  {target} {note}".rstrip(), flush=True)


def run(*sections, folder_help=None):
    """Run the sections named on the command line, or all of them."""
    names = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(names))
    if folder_help:
        parser.add_argument("--folder", type=Path, help=folder_help)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(names):
        parser.error(f"unknown sections {sorted(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}")
    for name in arguments.sections or names:
        print(f"\n# {names[name].__doc__}", flush=True)
        names[name](*([arguments.folder] if names[name].__code__.co_argcount else []))
