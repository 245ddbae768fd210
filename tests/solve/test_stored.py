import dataclasses
import json
import re
import zipfile

import equinox as eqx
import jax
import numpy as np
import pytest
from flows import ROOT, solved_bed, solved_patch

import jaxsurf as js
from jaxsurf._solve import stored

STORED = ROOT / "tests/data/solutions-v1"
DAMAGED = "not a solution that jaxsurf saved as .npz, or it is damaged"


def assert_same(found, expected):
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for new, old in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_array_equal(new, old)


def contents(name):
    with np.load(STORED / f"{name}.npz") as stored:
        return dict(stored)


def load_with(folder, name, changes):
    """Load a stored file with some arrays changed by a function, replaced, or (None) left out."""
    arrays = contents(name)
    for key, change in changes.items():
        arrays[key] = change(arrays[key]) if callable(change) else change
    with zipfile.ZipFile(folder / "changed.npz", "w") as archive:
        for key in (key for key in arrays if arrays[key] is not None):
            with archive.open(f"{key}.npy", "w") as member:
                np.save(member, arrays[key])
    return js.load(folder / "changed.npz")


def header_with(**changes):
    return lambda header: json.dumps(json.loads(header.item()) | changes)


def test_a_solution_comes_back_whole(tmp_path):
    solution = solved_patch()
    solution.save(tmp_path / "wave.npz")
    loaded = js.load(tmp_path / "wave.npz")
    assert_same(loaded, solution)
    assert js.solve(loaded.problem, loaded.mesh, guess=loaded).stats.newton_steps <= 1


def test_a_function_comes_back_as_a_profile(tmp_path):
    solved_bed().save(tmp_path / "bed.npz")
    loaded, x = js.load(tmp_path / "bed.npz"), np.linspace(-6, 6, 80)
    assert isinstance(loaded.problem.shape, js.Profile)
    np.testing.assert_allclose(loaded.problem.shape(x), 0.1 * np.exp(-(x**2)), atol=1e-9)
    np.testing.assert_array_equal(loaded.bed_y, solved_bed().bed_y)


def test_files_of_version_1_open():
    wave, weir = (js.load(ROOT / f"tests/data/{name}_v1.npz") for name in ("pressure", "channel"))
    assert wave.problem.strength == 0.05 and wave.mesh.n == 401 and wave.converged
    assert wave.drag == pytest.approx(2.120565e-3, rel=0.02) and wave.waves.count > 0
    assert wave.elevation(wave.x[200]) == pytest.approx(float(wave.y[200]))
    assert weir.upstream_depth == pytest.approx(0.32699, rel=1e-4)
    assert weir.bed_y[0] == pytest.approx(1.25) and isinstance(weir.problem, js.HydraulicFall)


def test_a_later_version_or_another_kind_of_file_is_explained(tmp_path):
    with pytest.raises(ValueError, match="format version 99.*Upgrade"):
        load_with(tmp_path, "pressure", {"format_version": 99})
    for content in (b"", b"x,y\n", (STORED / "pressure.npz").read_bytes()[:3000]):
        (tmp_path / "bad.npz").write_bytes(content)
        with pytest.raises(ValueError, match=DAMAGED):
            js.load(tmp_path / "bad.npz")


def test_an_altered_byte_in_a_zip_header_is_explained_or_changes_nothing(tmp_path):
    whole, rng = (STORED / "step_b.npz").read_bytes(), np.random.default_rng(0)
    expected, path, refused = js.load(STORED / "step_b.npz"), tmp_path / "bad.npz", 0
    for signature, length in ((b"PK\x03\x04", 30), (b"PK\x01\x02", 46), (b"PK\x05\x06", 22)):
        starts = [found.start() for found in re.finditer(signature, whole)]
        for offset in range(length):
            content = bytearray(whole)
            content[rng.choice(starts) + offset] ^= rng.integers(1, 256)
            path.write_bytes(content)
            try:
                assert_same(js.load(path), expected)  # a date, say
            except ValueError as error:
                assert DAMAGED in str(error)
                refused += 1
    assert refused > 40


@pytest.mark.parametrize(
    ("name", "key", "change"),
    [
        ("pressure", "y", lambda y: y[1:]),
        ("pressure", "y", lambda y: y * np.nan),
        ("pressure", "tau", lambda tau: tau.astype(np.float32)),
        ("pressure", "drag", np.zeros(3)),
        ("pressure", "drag", "high"),
        ("pressure", "drag", None),
        ("pressure", "status", 99),
        ("pressure", "status", 0.5),
        ("pressure", "waves/count", 10**6),
        ("pressure", "waves/steepness", np.zeros(2)),
        ("pressure", "problem/froude", [0.6, 0.7]),
        ("pressure", "problem/froude", -1.0),
        ("pressure", "mesh/stop", -100.0),
        ("pressure", "units/x", 0.0),
        ("pressure", "format_version", [1, 1]),
        ("pressure", "format_version", 0),
        ("pressure", "header", "[]"),
        ("pressure", "header", "[" * 100_000),
        ("pressure", "header", header_with(problem="Plate")),
        ("pressure", "header", header_with(mesh={"n": 10**12})),
        ("pressure_x", "shape/x", None),
        ("step_height", "scalars", np.zeros(1)),
        ("step_height", "bed/y", lambda y: y[1:]),
        ("bed_profile", "bed_theta", lambda theta: theta[1:]),
        ("channel_depth", "units/upstream_depth", None),
        ("channel_depth", "units/gravity", -9.81),
        ("channel_depth", "units/heading", 0),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_arrays_that_do_not_agree_are_refused(tmp_path, name, key, change):
    with pytest.raises(ValueError, match=DAMAGED):
        load_with(tmp_path, name, {key: change})


def test_the_stray_array_of_numpy_2_0_is_passed_over_and_never_written(tmp_path):
    loaded = load_with(tmp_path, "pressure", {"allow_pickle": False})
    assert_same(loaded, js.load(STORED / "pressure.npz"))
    loaded.save(tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as again:
        assert "allow_pickle" not in again and again["format_version"] == 3


def test_a_failed_solve_of_two_million_nodes_opens(tmp_path):
    """It is all NaN, so it packs as tightly as a bomb."""
    n, arrays = 2_000_001, contents("pressure_failed")
    arrays |= dict.fromkeys(("x", "y", "tau", "theta"), np.full(n, np.nan))
    arrays["header"] = header_with(mesh={"n": n})(arrays["header"])
    np.savez_compressed(tmp_path / "large.npz", **arrays)
    assert js.load(tmp_path / "large.npz").mesh.n == n


def test_a_solve_that_failed_for_a_number_out_of_range_opens(tmp_path):
    changes = {"status": int(js.Status.invalid_input), "problem/froude": -1.0}
    load_with(tmp_path, "pressure_failed", changes).save(tmp_path / "again.npz")
    loaded = js.load(tmp_path / "again.npz")
    assert loaded.status is js.Status.invalid_input and loaded.problem.froude == -1


KINDS = "pressure_x plate_lowered step_b step_height curved_step triangle bed_profile fall_pytree"


@pytest.mark.parametrize("name", KINDS.split())
def test_a_subclass_comes_back_as_the_problem_that_it_extends(tmp_path, name):
    plain = js.load(STORED / f"{name}.npz")
    kind, fields = type(plain.problem), [field.name for field in dataclasses.fields(plain.problem)]

    class Custom(kind):
        label: str = eqx.field(static=True)
        hook: object
        survey: js.Profile

        def __init__(self, like):
            super().__init__(**{name: getattr(like, name) for name in fields})
            self.label, self.hook, self.survey = "mine", print, js.Profile([0, 1], [2, 3])

    eqx.tree_at(lambda s: s.problem, plain, Custom(plain.problem)).save(tmp_path / "custom.npz")
    assert_same(js.load(tmp_path / "custom.npz"), plain)


@pytest.mark.parametrize("name", ["step_b", "curved_step"])
def test_a_subclass_that_the_first_release_saved_opens(name):
    found = js.load(STORED / f"subclass_{name.removesuffix('_b')}.npz")
    expected = js.load(STORED / f"{name}.npz")
    assert found.problem == expected.problem
    np.testing.assert_allclose(found.y, expected.y, atol=1e-12)


@pytest.mark.parametrize("name", KINDS.split())
def test_the_kind_of_such_a_subclass_is_told_from_its_arrays(tmp_path, name):
    changes = {"header": header_with(problem="Custom"), "problem/width": [1.0, 2.0]}
    assert_same(load_with(tmp_path, name, changes), js.load(STORED / f"{name}.npz"))


def test_the_kind_of_a_failed_step_is_not_guessed(tmp_path):
    changes = {"status": int(js.Status.stalled), "bed/x": lambda x: x * np.nan}
    with pytest.raises(ValueError, match="whether Custom is a Step or a CurvedStep"):
        load_with(tmp_path, "subclass_step", changes)


def test_the_csv_holds_the_surface(tmp_path):
    solved_patch().save(tmp_path / "wave.csv")
    table = np.genfromtxt(tmp_path / "wave.csv", delimiter=",", names=True, encoding="ascii")
    for name in ("x", "y", "phi", "tau", "theta"):
        np.testing.assert_array_equal(table[name], getattr(solved_patch(), name))


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(file, _):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(stored, "write_arrays", fail)
    (tmp_path / "wave.npz").write_bytes(b"old")
    with pytest.raises(OSError, match="No space"):
        solved_patch().save(tmp_path / "wave.npz")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
