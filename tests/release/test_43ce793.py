"""What the release at commit 43ce793 added. It may be added to, and never changed.

That commit wrote the flows in tests/data/solutions-43ce793, and what it reported for each.
"""

# ruff: noqa: E501
import json
import math
import operator
import pathlib
import re

import numpy as np
import pytest
from release.test_command import run  # noqa: F401
from release.test_interface import breaks

import jaxsurf as js

SIGNATURES = {
    "Body": lambda section, *, depth, angle=0.0, chord=1.0, x=0.0: ...,
    "FarFieldSchur": lambda *, block_size=24, restart=5, parallel=None: ...,
    "Forced": lambda froude, forcing, bed=None: ...,
    "Forcing.equations": lambda self, surface: ...,
    "Forcing.extent": lambda self: ...,
    "Forcing.pressure": lambda self, surface: ...,
    "Forcing.unknowns": lambda self: ...,
    "Gate": lambda opening, angle=math.pi / 2, radius=math.inf: ...,
    "Overfall": lambda shape, froude=None: ...,
    "Section": lambda x, y: ...,
    "Section.ellipse": lambda thickness: ...,
    "Section.naca": lambda digits: ...,
    "Submerged": lambda froude, body, bed=None: ...,
    "channel": lambda profile, *, discharge=None, depth=None, width=None, gravity=9.81, density=1000.0, mesh=None, tol=1e-6, solver=None: ...,
    "rating": lambda profile, discharge=None, *, depth=None, width=None, gravity=9.81, density=1000.0, mesh=None, tol=1e-6, solver=None: ...,
    "read_section": lambda path: ...,
}  # fmt: skip
LIPS = "brink_depth contraction drowning_depth gate_pressure gate_x gate_y lower_x lower_y"
ATTRIBUTES = {
    "Solution": f"{LIPS} bodies lift moment unknowns",
    "ChannelFlow": f"{LIPS} force",
    "Body": "section depth angle chord x",
    "FarFieldSchur": "parallel",
    "Forced": "froude forcing bed",
    "Gate": "opening angle radius",
    "Overfall": "shape froude",
    "Section": "x y",
    "Submerged": "froude body bed",
}
FLUID = "--gravity 9.8 --density 998"
WIDTH = "--width 4ft --output-units ft"
LINES = {
    "gate --opening 0.3 --depth 1": [
        f"{FLUID} {WIDTH} --angle 50 --radius 1600mm --streamlines --bed-pressure"
    ],
    "gate --opening 1ft --discharge 40cfs --width 4ft": ["--output-units m"],
    "foil naca2412 --speed 6 --chord 0.2 --depth 0.3": [f"{FLUID} --angle 3 --water-depth 2ft"],
    "foil circle --speed 6 --chord 200mm --depth 1ft": [],
    "channel in.csv --depth 400mm": [WIDTH, "--overfall", "--overfall 0", "--overfall=-2ft"],
    "rating in.csv --depth 0.1 0.3": [WIDTH, "--overfall", "--overfall 0"],
}
FOLDER = pathlib.Path(__file__).parent.parent / "data" / "solutions-43ce793"
COLUMNS = {
    "foil": "x,y,phi,tau,theta",
    "gate": "x,y,gate_x,gate_y,gate_pressure",
    "nappe": "x,y,lower_x,lower_y",
    "forced": "x,y,phi,tau,theta",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_arguments(name):
    assert name.split(".")[0] in js.__all__
    assert breaks(SIGNATURES[name], operator.attrgetter(name)(js)) == []


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_the_attributes(name):
    kind = getattr(js, name)
    assert set(ATTRIBUTES[name].split()) <= {*dir(kind), *kind.__dataclass_fields__}


def test_the_status_numbers():
    assert (js.Status.sill_too_low, js.Status.wrong_regime, js.Status.broached) == (9, 10, 11)


@pytest.mark.parametrize("least", LINES)
def test_every_flag_is_listed_and_accepted(run, least):  # noqa: F811
    """Each line gets as far as its output, which cannot be written, so that nothing is solved."""
    listed = re.findall(r"--[\w-]+", run(f"{least.split()[0]} --help")[1])
    for more in ("", "--plot flow.png --json --tol 1e-4", *LINES[least]):
        status, _, err = run(f"{least} {more} --out nowhere/flow.csv")
        assert status == 2 and "nowhere" in err and "usage" not in err, more
        assert set(re.findall(r"--[\w-]+", f"{least} {more}")) <= set(listed)


def stored(name):
    return js.load(FOLDER / f"{name}.npz"), json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def assert_close(found, expected, name, error=1e-12):
    np.testing.assert_allclose(found, expected, rtol=error, atol=error / 100, err_msg=name)


def assert_sampled(owner, reported):
    """An array was reported by every 61st of its numbers."""
    for name, expected in reported.items():
        found = np.asarray(getattr(owner, name))
        assert_close(found[::61] if found.ndim else found, expected, name)


def assert_whole(flow, reported):
    kind = "Pressure" if reported["kind"] == "Forced" else reported["kind"]  # as it ended
    assert isinstance(flow, getattr(js, reported["type"]))
    assert isinstance(flow.problem, getattr(js, kind))
    assert flow.status is js.Status.converged
    assert_sampled(flow, reported["figures"] | reported["curves"])
    assert_sampled(flow.mesh, reported["mesh"])
    assert_sampled(flow.stats, reported["stats"])
    for place, body in enumerate(reported["bodies"]):
        assert_sampled(flow.bodies[place], body)
    for name, value in reported["unknowns"].items():
        assert_close(flow.unknowns[name], value, name)
    assert_close(flow.elevation(reported["x"]), reported["elevation"], "elevation", 1e-8)


@pytest.mark.parametrize("name", COLUMNS)
def test_a_flow_opens_whole_and_can_be_saved_again(name, tmp_path):
    flow, reported = stored(name)
    assert_whole(flow, reported)
    flow.save(tmp_path / "again.npz")
    assert_whole(js.load(tmp_path / "again.npz"), reported)
    flow.save(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text("utf-8").splitlines()[0] == COLUMNS[name]


@pytest.mark.parametrize("name", COLUMNS)
def test_the_water_in_a_stored_flow(name):
    flow, reported = stored(name)
    points = reported["x"], reported["y"]
    assert np.isfinite(reported["pressure"]).all()
    assert_close(flow.velocity(*points), reported["velocity"], "velocity", 1e-7)
    assert_close(flow.pressure(*points), reported["pressure"], "pressure", 1e-7)


def test_a_stored_problem_keeps_its_numbers():
    foil, gate = stored("foil")[0].problem.body, stored("gate")[0].problem
    assert_close([foil.depth, foil.angle, foil.chord, foil.x], [1, math.radians(3), 1, 0], "body")
    assert_close([gate.opening, gate.angle, gate.radius], [0.3, math.radians(50), 1.6], "gate")
    assert_close(np.ptp(stored("nappe")[0].problem.shape.y), 0.1 / 0.15, "plate")
