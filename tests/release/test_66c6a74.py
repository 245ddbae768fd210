"""What the release at commit 66c6a74 added. It may be added to, and never changed.

Each folder in tests/data/stores-v2 is that commit's `js.sweep(**CALL, solver=SOLVERS[name], …)`, one
point to a chunk. For those named "accelerator", it was told that JAX's backend was a GPU.
"""

# ruff: noqa: E501
import operator
import pathlib
import re
import shutil

import numpy as np
import pytest
from release.test_command import run  # noqa: F401
from release.test_interface import breaks

import jaxsurf as js

SIGNATURES = {
    "Fit.bed": lambda self, x: ...,
    "Mesh.refined": lambda self: ...,
    "Polygon": lambda x, y: ...,
    "Polygon.reversed": lambda self: ...,
    "Polygon.scaled": lambda self, depth: ...,
    "Polygon.smoothed": lambda self, length: ...,
    "Pressure": lambda *, froude, strength, shape=None, coordinate="phi", bed=None: ...,
    "Profile.reversed": lambda self: ...,
    "channel": lambda profile, *, discharge=None, depth=None, gravity=9.81, density=1000.0, mesh=None, tol=1e-6, solver=None: ...,
    "fit_bed": lambda x, y, *, froude, support, critical=False, smoothing=None, optimizer=None, mesh=None, tol=1e-6, solver=None: ...,
    "fit_pressure": lambda x, y, *, froude, support, bed=None, smoothing=None, optimizer=None, mesh=None, tol=1e-6, solver=None: ...,
    "rating": lambda profile, discharge, *, gravity=9.81, density=1000.0, mesh=None, tol=1e-6, solver=None: ...,
    "read_profile": lambda path, x=None, y=None, *, straight=False: ...,
}  # fmt: skip
FLOW = """amplitude bed_x bed_y converged downstream_depth drag error_estimate froude max_height mesh
    obstacle_height phi problem stats status steepness tau theta wavelength waves x y"""
ATTRIBUTES = {
    "Solution": FLOW,
    "ChannelFlow": f"{FLOW} discharge discharge_coefficient head upstream_depth",
    "Polygon": "x y",
    "Pressure": "bed",
}
BED_FILE = "--gravity 9.8 --density 998 --units mm --x-column 1 --y-column level"
LINES = {
    "pressure --froude 0.6 --strength 0.03": ["--finite-depth --bed-pressure"],
    "channel in.csv --depth 0.4": ["--reverse --soundings --straight", "--curved"],
    "rating in.csv --discharge 0.1 0.2": [
        f"{BED_FILE} --points 3 --reverse --soundings --smooth 0.1 --straight",
        "--curved",
    ],
    "fit-pressure in.csv --froude 0.7": ["--finite-depth"],
    "fit-bed in.csv --discharge 0.1 --depth 0.4": [
        f"{BED_FILE} --critical --support -1 1 --smoothing 1e-6"
    ],
}
STORES = pathlib.Path(__file__).parent.parent / "data" / "stores-v2"
CALL = {"problem": js.Pressure(froude=0.7, strength=0.01), "over": {"froude": [0.6, 0.7]}}
SOLVERS = {
    "cpu-rtol": lambda: js.NewtonKrylov(rtol=1e-12),
    "cpu-blocks": lambda: js.NewtonKrylov(preconditioner=js.FarFieldSchur(block_size=24)),
    "accelerator": lambda: None,
    "accelerator-rtol": lambda: js.NewtonKrylov(rtol=1e-12),
    "accelerator-named": lambda: js.NewtonKrylov(preconditioner=js.FarFieldSchur()),
    "accelerator-blocks": lambda: js.NewtonKrylov(preconditioner=js.FarFieldSchur(block_size=192)),
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_arguments(name):
    assert name.split(".")[0] in js.__all__
    assert breaks(SIGNATURES[name], operator.attrgetter(name)(js)) == []


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_the_attributes(name):
    kind = getattr(js, name)
    assert set(ATTRIBUTES[name].split()) <= {*dir(kind), *kind.__dataclass_fields__}


def test_the_numbers():
    assert (js.Status.gmres_failed, js.Status.worker_lost) == (7, 8)
    assert (js.FarFieldSchur().block_size, js.FarFieldSchur().restart) == (24, 5)


@pytest.mark.parametrize("least", LINES)
def test_every_flag_is_listed_and_accepted(run, least):  # noqa: F811
    """Each line gets as far as its output, which cannot be written, so that nothing is solved."""
    listed = re.findall(r"--[\w-]+", run(f"{least.split()[0]} --help")[1])
    for more in ("", "--plot flow.png --json --tol 1e-4", *LINES[least]):
        status, _, err = run(f"{least} {more} --out nowhere/flow.csv")
        assert status == 2 and "nowhere" in err and "usage" not in err, more
        assert set(re.findall(r"--[\w-]+", f"{least} {more}")) <= set(listed)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_finished_store_opens_on_any_device(name, tmp_path):
    store = shutil.copytree(STORES / name, tmp_path / name)
    before = {path: path.read_bytes() for path in store.iterdir()}
    table = js.sweep(**CALL, solver=SOLVERS[name](), store=store)
    with np.load(store / "chunk-00000001.npz") as chunk:
        assert table.drag.values[1] == chunk["records"]["drag"][0]
    assert before == {path: path.read_bytes() for path in store.iterdir()}


@pytest.mark.xdist_group("test_sweep")
def test_half_a_store_is_resumed(tmp_path):
    store = shutil.copytree(STORES / "accelerator", tmp_path / "store")
    whole = js.sweep(**CALL, store=store)
    (store / "chunk-00000001.npz").unlink()
    resumed = js.sweep(**CALL, store=store)
    assert resumed.drag.values[0] == whole.drag.values[0]
    np.testing.assert_allclose(resumed.drag, whole.drag, rtol=2e-6)
    assert js.sweep(**CALL, store=store).identical(resumed)
