"""Timing: the unit, and fresh processes."""

import json
import os
import pathlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import psutil
import scipy.linalg

ROOT = pathlib.Path(__file__).parents[2]


def lu_seconds() -> float:
    """1 LU: one dense 7500 × 7500 factorisation. The faster of two, which is the stricter unit."""
    matrix = np.random.default_rng(0).normal(size=(7500, 7500))
    return best_of(2, lambda: scipy.linalg.lu_factor(matrix))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    import jax

    start = time.perf_counter()
    result = jax.block_until_ready(work())
    return time.perf_counter() - start, result


def best_of(count: int, work: Callable[[], Any]) -> float:
    return min(timed(work)[0] for _ in range(count))


def resident_gigabytes() -> float:
    return psutil.Process().memory_info().rss / 1e9


def peak_gigabytes() -> float:
    """Of this process. On Linux, `ru_maxrss` would count the parent's peak too."""
    status = pathlib.Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def run_fresh(arguments: Sequence[str], cache: str | None = None) -> tuple[float, str]:
    """The seconds and output of a new Python process, which has no compiled code unless `cache`."""
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    environment["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # so that processes can share a GPU
    if cache:
        environment["JAX_COMPILATION_CACHE_DIR"] = cache
        # Naming a folder turns JAX's own cache on too, which a user's script does not have.
        environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "1e9"
    else:
        environment["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=ROOT,
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return time.perf_counter() - start, done.stdout


def in_fresh_process(
    function: Callable[..., dict], *arguments: Any, cache: str | None = None
) -> dict:
    """Call a function of this package in a new process. A clock time `finished` becomes `cold`."""
    code = (
        "import json, sys, jax; jax.config.update('jax_enable_x64', True);"
        f"from {function.__module__} import {function.__name__} as f;"
        "print(json.dumps(f(*json.load(open(sys.argv[1])))))"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "arguments.json")
        path.write_text(json.dumps(arguments, default=lambda array: array.tolist()))
        began = time.time()
        result = json.loads(run_fresh(["-c", code, str(path)], cache)[1].splitlines()[-1])
    if "finished" in result:
        result["cold"] = result.pop("finished") - began
    return result
