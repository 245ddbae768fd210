import jax
import numpy as np
import pytest
from flows import ROOT, solved_bed, solved_patch

import jaxsurf as js
from jaxsurf._user import files


def test_a_solution_comes_back_whole(tmp_path):
    solution = solved_patch()
    solution.save(tmp_path / "wave.npz")
    loaded = js.load(tmp_path / "wave.npz")
    assert jax.tree.structure(loaded) == jax.tree.structure(solution)
    for new, old in zip(jax.tree.leaves(loaded), jax.tree.leaves(solution), strict=True):
        np.testing.assert_array_equal(new, old)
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


def test_a_later_version_or_a_damaged_file_is_explained(tmp_path):
    whole = ROOT / "tests/data/pressure_v1.npz"
    np.savez(tmp_path / "later.npz", **{**np.load(whole), "format_version": 2})
    with pytest.raises(ValueError, match="format version 2.*Upgrade"):
        js.load(tmp_path / "later.npz")
    for content in (b"", b"x,y\n", whole.read_bytes()[:3000]):
        (tmp_path / "bad.npz").write_bytes(content)
        with pytest.raises(ValueError, match="not a solution that jaxsurf saved"):
            js.load(tmp_path / "bad.npz")


def test_the_csv_holds_the_surface(tmp_path):
    solved_patch().save(tmp_path / "wave.csv")
    table = np.genfromtxt(tmp_path / "wave.csv", delimiter=",", names=True)
    for name in ("x", "y", "phi", "tau", "theta"):
        np.testing.assert_array_equal(table[name], getattr(solved_patch(), name))


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_, file):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(files, "write_npz", fail)
    (tmp_path / "wave.npz").write_text("old")
    with pytest.raises(OSError, match="No space"):
        solved_patch().save(tmp_path / "wave.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
