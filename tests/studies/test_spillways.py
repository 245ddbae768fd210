"""Spillways and gates on crests, in metres and at the command line."""

import json
import re
import warnings

import jax
import numpy as np
import pytest
from flows import ROOT, central_difference

import jaxsurf as js
from jaxsurf._cli.main import main

slow = pytest.mark.slow
pytestmark = [
    pytest.mark.xdist_group("test_walls"),
    pytest.mark.filterwarnings("ignore:.*(Real water|least pressure|This solve):RuntimeWarning"),
]
INPUTS, OGEE, WEIGHT = ROOT / "tests/data/inputs", js.Wall.ogee(6, 3), 9810.0


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        return (
            status,
            json.loads(out) if "--json" in line and not status else out,
            " ".join(err.split()),
        )

    return command


def test_the_least_pressure_and_the_cavitation_index():
    with pytest.warns(RuntimeWarning) as notes:
        flow = js.channel(OGEE, depth=6 + 1.3 * 3)
    assert flow.least_pressure / WEIGHT / 3 == pytest.approx(-0.86, abs=0.005)
    assert flow.least_pressure_x / 3 == pytest.approx(-0.278, abs=0.001)
    assert flow.least_pressure == pytest.approx(float(flow.bed_pressure.min()), rel=1e-3)
    velocity_head = WEIGHT * (6 + flow.head - flow.bed_y) - flow.bed_pressure
    index = ((flow.bed_pressure + 101_325 - 2_340) / velocity_head)[velocity_head > 1]
    assert flow.cavitation_index == pytest.approx(float(index.min()), rel=1e-3)
    assert not any("design limit" in str(note.message) for note in notes)


def test_a_sharp_corner_is_named():
    with pytest.warns(RuntimeWarning, match="sharp edge at x = 7 m"):
        flow = js.channel(js.Polygon([6.4, 7, 8.5], [0, 0.3, 0]), depth=0.6)
    assert (flow.least_pressure, flow.cavitation_index) == (-np.inf, -1)
    assert flow.least_pressure_x == pytest.approx(7)


def test_a_discharge_gives_back_its_level(tmp_path):
    flow = js.channel(OGEE, discharge=js.channel(OGEE, depth=9).discharge)
    assert flow.upstream_depth == pytest.approx(9, rel=1e-7)
    flow.save(tmp_path / "flow.npz")
    assert js.load(tmp_path / "flow.npz").least_pressure == flow.least_pressure
    again = js.solve(flow.problem, flow.mesh)
    assert again.froude == pytest.approx(float(flow.froude), rel=1e-7)


@slow
def test_the_gradient_of_the_least_pressure():
    def loss(head):
        flow = js.channel(js.Wall.ogee(6, head), depth=10)
        return (flow.least_pressure / WEIGHT) ** 2 + flow.cavitation_index * flow.discharge

    assert jax.grad(loss)(3.0) == pytest.approx(central_difference(loss, 3.0), rel=1e-4)


@slow
def test_a_sheet_that_stops_short_keeps_the_level_and_the_least_pressure(tmp_path):
    wall = js.Wall.ogee(2, 1)
    table = js.rating(wall, depth=[1.5, 2.15, 3])
    whole = js.solve(js.HydraulicFall(shape=wall.scaled(2.15)))
    np.testing.assert_allclose(table.froude, [0, whole.froude, 0.142902571], rtol=1e-6)
    least = float(whole.bed_pressure.min() * whole.froude**2) * 2.15 * WEIGHT
    assert 0.7 * least < table.least_pressure[1] <= least  # by the theory of a thin sheet


@slow
def test_a_gate_on_a_crest_in_metres():
    bed = js.Polygon(np.array([-0.9, -0.5, 0.5, 0.9]) * 2 + 50, np.array([0, 0.4, 0.4, -0.2]) + 7)
    gate = js.Gate(0.6, 1.0, 3.0, bed=bed, x=50.2)
    flow = js.channel(gate, depth=2)
    assert (flow.gate_x[-1], flow.gate_y[-1]) == (pytest.approx(50.2), pytest.approx(8.0))
    depth, q = flow.downstream_depth, flow.discharge
    lost = 1000 * q**2 * (1 / 2 - 1 / depth) + WEIGHT * (4 - depth**2) / 2
    assert flow.force == pytest.approx(float(lost), rel=1e-6)
    on_the_gate = -np.trapezoid(flow.gate_pressure, flow.gate_y)
    assert flow.gate_force == pytest.approx(on_the_gate, rel=5e-3)
    assert js.channel(gate, discharge=q).upstream_depth == pytest.approx(2, rel=1e-6)


@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_a_drawing_just_works(run):
    warnings.simplefilter("always", RuntimeWarning)  # which the command turns into notes
    status, figures, notes = run(
        f"channel {INPUTS}/ogee_drawing.csv --depth 9 --json --wall-out w.csv"
    )
    assert status == 0 and figures["discharge"] == pytest.approx(12.085, abs=5e-4)
    assert "2 straight runs, 5 curves and 1 corner" in notes and "design limit" not in notes
    x, _, pressure = np.loadtxt("w.csv", delimiter=",", skiprows=1).T
    exact = js.channel(OGEE, depth=9)
    crest = x > -0.5
    expected = np.interp(
        x[crest], exact.bed_x[exact.bed_x > -0.6], exact.bed_pressure[exact.bed_x > -0.6]
    )
    np.testing.assert_allclose(pressure[crest] / WEIGHT, expected / WEIGHT, atol=0.12)
    status, _, notes = run(f"channel {INPUTS}/ogee_drawing.csv --depth 12")
    assert status == 0 and re.search(r"a head of -11\.\d m, at x = -0\.8[34].* design limit", notes)
    status, figures, _ = run(f"channel {INPUTS}/semicircle.csv --depth 1 --json")
    assert status == 0 and figures["discharge"] == pytest.approx(1.6931, abs=5e-5)


@slow
def test_an_end_sill_beyond_a_short_sheet_is_a_convex_corner():
    wall = js.Polygon([0, 0, 2, 12, 16, 17], [0, 3, 3, 0, 0, 0.3]).rounded([0, 0.5, 2, 2, 2, 0])
    assert js.rating(wall, depth=[3.3]).least_pressure[0] == -np.inf


@slow
def test_a_gate_stands_on_the_spline_of_a_sparse_file(run):
    x = np.linspace(-4, 4, 15)
    np.savetxt("hump.csv", np.c_[x, 0.5 * np.exp(-(x**2) / 2)], "%.3f", ",", header="x,y")
    status, figures, notes = run("channel hump.csv --depth 2 --gate 0.4 --json")
    assert status == 0 and figures["least_pressure"] > 0
    assert abs(float(re.search(r"on the crest, at x = (\S+) m", notes)[1])) < 0.02
    assert "push a jump" in notes


def test_an_ogee_at_the_command_line(run):
    status, figures, _ = run("channel --ogee 2ft 1ft --depth 3ft --json --output-units ft")
    assert status == 0 and figures["froude"] == pytest.approx(0.142902571, rel=1e-6)
    assert figures["least_pressure"] == pytest.approx(-0.14 * 62.45, abs=0.005 * 62.45)
    status, table, _ = run("rating --ogee 6 3 --depth 8.25 9 --points 2 --json")
    np.testing.assert_allclose(table["discharge_coefficient"], [0.6811991, 0.7096867], rtol=1e-6)
    assert table["least_pressure"][1] < 0 < table["least_pressure"][0]


@slow
def test_a_gate_at_the_command_line(run):
    status, figures, _ = run("channel --ogee 6 3 --depth 9 --gate 1.5 --json --plot gate.png")
    assert status == 0 and figures["froude"] == pytest.approx(0.08203154, rel=1e-6)
    status, table, _ = run("rating --gate 0.3 --angle 60 --depth 1 2 --points 2 --json")
    assert table["froude"][0] == pytest.approx(0.259532375, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("channel --depth 1", "Give a BED_FILE, or --ogee"),
        ("channel bed.csv --ogee 2 1 --depth 3", "not both"),
        ("channel --ogee 2 1 --depth 3 --angle 50", "--angle is for a gate"),
        ("rating --ogee 2 1 --depth 2 3 --reverse", "--reverse is for a BED_FILE"),
        ("channel --ogee 2 -1 --depth 3", "--ogee must be"),
        ("channel --ogee 2 1 --depth 3 --gate 1.5", "clear of the water"),
        ("channel --ogee 2 1 --depth 3 --wall-out w.npz", ".csv"),
        ("channel --ogee 2 1 --depth 3 --wall-out w.csv --out w.csv", "different files"),
    ],
)
def test_bad_commands(run, line, words):
    status, _, notes = run(line)
    assert status == 2 and words in notes


def test_a_plot_shows_the_suction_and_says_that_it_is_stretched():
    axes = js.channel(OGEE, depth=10).plot().axes[0]
    (suction,) = (line for line in axes.lines if line.get_label() == "suction")
    x = suction.get_xdata()[np.isfinite(suction.get_ydata())]
    assert -0.85 < np.nanmin(x) < -0.8 and 2 < np.nanmax(x) < 4
    wide = js.solve(js.Pressure(froude=0.7, strength=0.05)).plot().axes[0]
    assert "y is stretched" in wide.texts[0].get_text()
