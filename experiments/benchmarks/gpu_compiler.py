"""A batch of gradients, compiled by XLA's GPU compiler for an A100 on a machine with no GPU.

    pip install --no-deps jax-cuda13-pjrt==V jax-cuda13-plugin==V    # V is jaxlib's version
    python -m experiments.benchmarks a100

It needs `ptxas` and `libdevice` too, from a CUDA toolkit. Nothing is run, so nothing is timed.
"""

import collections
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import jaxsurf as js

from ..kinds import KINDS
from .harness import ROOT

MEMBERS, NODES = 64, 513
# The card's published figures, as XLA's description of a target.
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "device_memory_size": 40 * 10**9,
    "memory_bandwidth": 1555 * 10**9,
    "l2_cache_size": 40 * 2**20,
}
# The plugin is to load without a device, and to choose its kernels without trying them.
_WITHOUT_A_DEVICE = {
    "JAX_PLATFORMS": "cpu",
    "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
    "JAX_ENABLE_COMPILATION_CACHE": "false",
    "XLA_FLAGS": "--xla_gpu_autotune_level=0",
}


def what_is_missing() -> str | None:
    """Words for whatever this machine lacks to compile for a GPU."""
    if not any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in (12, 13)):
        return f"JAX's CUDA plugin is not installed. See {__name__}."
    if not (shutil.which("ptxas") or importlib.util.find_spec("nvidia")):
        return "ptxas is not installed. It comes with a CUDA toolkit."
    return None


def compiled_for_an_a100(kind: str) -> dict[str, Any]:
    """The `contents` of a kind's program. A process of its own gives the plugin its settings."""
    command = [sys.executable, "-m", __name__, kind]
    environment = os.environ | _WITHOUT_A_DEVICE
    output = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def faults_in(contents: dict[str, Any]) -> list[str]:
    """The calls and types that have no place in a program for a GPU."""
    calls = [call for call in contents["calls"] if re.search("callback|lapack|cudnn", call)]
    return calls + [name for name in contents["types"] if name in ("f16", "bf16", "f32", "c64")]


def _contents(name: str) -> dict[str, Any]:
    """The kernels, library calls, types and temporary bytes of the gradients of a kind's drag."""
    kind, mesh = KINDS[name], KINDS[name].mesh(NODES)
    number = next(iter(kind.numbers))

    def drag(value: jax.Array) -> jax.Array:
        return js.solve(kind.problem(**{number: value}), mesh).drag

    card = " ".join(f"{field}: {value}" for field, value in _A100.items())
    target = (
        'platform_name: "CUDA" device_description_str: "NVIDIA A100" dnn_version_info { major: 9 } '
        f"gpu_device_info {{ cuda_compute_capability {{ major: 8 }} {card} }}"
    )
    topology = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    there = jax.NamedSharding(jax.sharding.Mesh(np.array(topology.devices), "gpu"), jax.P())
    values = jax.ShapeDtypeStruct((MEMBERS,), np.float64, sharding=there)
    program = jax.jit(jax.vmap(jax.value_and_grad(drag))).lower(values).compile()
    text = program.as_text()
    return {
        "kernels": text.count(" fusion("),
        "calls": collections.Counter(re.findall(r'custom_call_target="([^"]+)"', text)),
        "types": sorted(set(re.findall(r"\b(b?f\d+|c\d+)\[", text))),
        "bytes": program.memory_analysis().temp_size_in_bytes,
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(json.dumps(_contents(sys.argv[1])))
