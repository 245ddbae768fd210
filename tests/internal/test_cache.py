"""The cache of compiled programs on disk: what it finds again, and what it must never run."""

import hashlib
import os
import pickle
import subprocess
import sys
import zlib
from types import SimpleNamespace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import compilations

import jaxsurf as js
from jaxsurf._internal import cache, cache_keys, compiling, recent
from jaxsurf._internal.cache import cache_folder
from jaxsurf._internal.private import private_folder
from jaxsurf._parts.surfaces import forced
from jaxsurf._shapes import forcing
from jaxsurf._shapes.forcing import ready_forcing
from jaxsurf._shapes.shapes import ready, value_and_slope

# A user's script. It makes a spline, whose program uses LAPACK.
SCRIPT = """
import jax, jaxsurf as js
jax.config.update("jax_enable_x64", True)
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, fun_name="": "mlir" in event and "_spline" in fun_name and print("traced")
)
print(js.Profile([0, 1, 2], [0, 1, 0])._ready().slopes[0])
"""
posix_permissions = pytest.mark.skipif(
    sys.platform == "win32" or not hasattr(os, "geteuid"),
    reason="Windows has no owners or mode bits in `stat`, and its links need a privilege",
)


@pytest.fixture
def afresh(tmp_path, monkeypatch):
    """Call a program as a new process would. It gives the result, and how often it was traced."""

    def run(program, *arguments):
        monkeypatch.setattr(compiling, "_programs", recent.Recent())
        with compilations() as names:
            result = program(*arguments)
        return result, names.count(f"jit({program.__name__})")

    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    name, used = "jax_persistent_cache_min_compile_time_secs", 0
    jax.config.update(name, np.inf)  # so that JAX's own cache stays out of it
    yield run
    jax.config.update(name, used)


@pytest.fixture
def traces(afresh):
    def run(size=2, function=lambda x: x * x):
        x = np.arange(float(size))
        (value, slope), count = afresh(value_and_slope, ready(function), x)
        np.testing.assert_allclose(value, function(x))
        return count

    return run


def run_script(**variables):
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k} | variables
    command = [sys.executable, "-W", "error::UserWarning", "-c", SCRIPT]
    return subprocess.check_output(command, env=environment, text=True).split()


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
def test_a_script_keeps_its_programs_unless_it_is_told_not_to(tmp_path):
    home = {"XDG_CACHE_HOME": str(tmp_path)}
    assert run_script(**home, JAX_ENABLE_COMPILATION_CACHE="false") == ["traced", "2.0"]
    assert not list(tmp_path.iterdir())
    assert [run_script(**home), run_script(**home)] == [["traced", "2.0"], ["2.0"]]
    assert [path.suffix for path in (tmp_path / "jaxsurf").iterdir()] == [".jaxsurf"]


def test_importing_writes_nothing_and_sets_no_flag(tmp_path):
    code = (
        "import os, jax; before = dict(jax.config.values), dict(os.environ)\n"
        "from jaxsurf import *\n"
        "assert (jax.config.values, dict(os.environ)) == before"
    )
    folder = str(tmp_path / "cache")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder, "XDG_CACHE_HOME": folder}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert not list(tmp_path.iterdir())


def test_a_function_is_found_by_what_it_computes(traces):
    assert traces(function=lambda x: 2 * jnp.sin(x)) == 1
    assert traces(function=lambda other: 2 * jnp.sin(other)) == 0
    assert traces(function=lambda x: 2 * jnp.cos(x)) == 1
    assert traces(function=lambda x: 4.5 * jnp.sin(x)) == 0


def test_any_edit_of_a_forcing_is_seen(afresh):
    def pressure(read):
        class Patch(js.Forcing):
            one: float
            other: float

            def extent(self):
                return -3.0, 3.0

            def pressure(self, surface):
                return read(self, len(surface.x)) + 0 * surface.x

        part = forced.ForcedSurface(
            ready_forcing(Patch(np.array(1.0), np.array(2.0))), np.array([-9, 9])
        )
        x = np.linspace(-1, 1, 301)
        return float(afresh(forced._probe, part, x, np.gradient(x))[0][0]["pressure"][0])

    assert pressure(lambda patch, n: patch.one) == 1
    assert pressure(lambda patch, n: patch.other) == 2
    for factor in (3, 4):
        assert pressure(lambda patch, n, c=factor: patch.one * (c if n == 301 else 1)) == factor
        forcing._traces_by_key.clear()  # as in a new process
        jax.clear_caches()


class Square(eqx.Module):
    def __call__(self, x):
        return x * x


def test_a_users_class_is_traced_each_time_but_compiled_once(afresh, tmp_path, monkeypatch):
    assert afresh(value_and_slope, Square(), np.arange(3.0))[1] == 1
    monkeypatch.setattr(cache, "compiled_afresh", None)
    (values, _), count = afresh(value_and_slope, Square(), np.arange(3.0))
    assert count == 1 and values.tolist() == [0, 1, 4]


def test_a_program_that_calls_back_is_not_kept(afresh, tmp_path):
    def calling_back(x):
        jax.debug.callback(lambda: None)
        return x * x

    assert afresh(value_and_slope, ready(calling_back), np.arange(2.0))[1] == 1
    assert not list(tmp_path.iterdir())


def test_a_bucket_for_jaxs_cache_makes_no_folder_of_that_name(tmp_path, monkeypatch):
    named = {"jax_compilation_cache_dir": "gs://bucket/jax", "jax_enable_compilation_cache": True}
    monkeypatch.setattr(cache, "jax", SimpleNamespace(config=SimpleNamespace(values=named)))
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / name)
    assert cache_folder() == tmp_path / "jaxsurf"


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:100], lambda b: b[:-1], lambda b: b[:-9] + b"x" + b[-8:]],
)
def test_a_damaged_entry_is_compiled_again_and_the_rest_are_kept(traces, tmp_path, damage):
    assert traces() == 1
    (entry,) = tmp_path.iterdir()
    assert traces(3) == 1
    entry.write_bytes(damage(entry.read_bytes()))
    assert [traces(), traces(), traces(3)] == [1, 0, 0]


def test_an_entry_under_another_name_is_not_run(traces, tmp_path):
    traces(), traces(3)
    one, other = tmp_path.iterdir()
    other.write_bytes(one.read_bytes())
    assert traces() + traces(3) == 1


def test_other_source_or_settings_compile_again(traces, monkeypatch):
    assert [traces(), traces()] == [1, 0]
    with jax.log_compiles():  # which changes no program
        assert traces() == 0
    with jax.default_matmul_precision("float32"):
        assert traces() == 1
    monkeypatch.setenv("XLA_FLAGS", "--other")
    assert traces() == 1
    monkeypatch.setattr(cache_keys, "_SOURCE", "as it was on import")
    assert [traces(), traces()] == [1, 1]  # since it has changed on disk, nothing is kept


def test_the_oldest_entries_go(traces, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").touch()
    traces()
    (first,) = tmp_path.glob("*.jaxsurf")
    os.utime(first, (0, 0))
    monkeypatch.setattr(cache, "_MOST_BYTES", 1.5 * first.stat().st_size)
    traces(3)
    assert not first.exists() and (tmp_path / "notes.txt").exists() and traces(3) == 0


def test_a_folder_that_cannot_be_written_only_costs_time(traces, tmp_path):
    tmp_path.rmdir()
    assert [traces(), traces()] == [1, 1]


def test_a_program_from_jaxs_own_cache_is_not_stored_again(traces, tmp_path):
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    traces(977)
    (entry,) = tmp_path.iterdir()
    entry.unlink()
    assert traces(977) == 1 and not entry.exists()


def test_a_whole_entry_that_xla_refuses_is_compiled_again_and_replaced(traces, tmp_path):
    traces()
    (entry,) = tmp_path.iterdir()
    name, stored = pickle.loads(entry.read_bytes()[32:])
    _, *rest = pickle.loads(zlib.decompress(stored))
    body = pickle.dumps((name, zlib.compress(pickle.dumps((b"no program", *rest)))))
    entry.write_bytes(hashlib.sha256(body).digest() + body)
    assert [traces(), traces()] == [1, 0]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def lay_a_trap(entry):
    """A whole entry, which makes the folder that is returned if it is ever unpickled."""
    sprung = entry.with_name("sprung")
    body = pickle.dumps(Trap(str(sprung)))
    entry.write_bytes(hashlib.sha256(body).digest() + body)
    return sprung


def test_the_users_own_entry_is_unpickled(traces, tmp_path):
    traces()
    (entry,) = tmp_path.iterdir()
    sprung = lay_a_trap(entry)
    assert traces() == 1 and sprung.exists()


@posix_permissions
@pytest.mark.parametrize("fault", ["group", "world", "owner", "link"])
def test_what_another_could_have_written_is_never_unpickled(traces, tmp_path, monkeypatch, fault):
    traces()
    (entry,) = tmp_path.iterdir()
    assert entry.stat().st_mode & 0o777 == 0o600
    sprung = lay_a_trap(entry)
    entry.chmod({"group": 0o620, "world": 0o602}.get(fault, 0o600))
    if fault == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: entry.stat().st_uid + 1)
    if fault == "link":
        entry.symlink_to(entry.rename(tmp_path / "elsewhere"))
    assert traces() == 1 and not sprung.exists()
    assert entry.lstat().st_mode & 0o777 == 0o600


def test_a_new_folder_is_made_and_used(tmp_path):
    folder = tmp_path / "new" / "cache"
    assert private_folder(folder) == folder and folder.is_dir()


@posix_permissions
def test_a_shared_folder_gets_a_private_one_inside(tmp_path):
    tmp_path.chmod(0o777)
    own = private_folder(tmp_path)
    assert own.parent == tmp_path and own.stat().st_mode & 0o777 == 0o700
    own.chmod(0o770)
    with pytest.raises(PermissionError):
        private_folder(tmp_path)


def test_the_cache_works_by_the_rules_of_windows(traces, tmp_path, monkeypatch):
    """Windows has no user numbers, and reports that anyone may write whatever its owner may."""
    for name in ("geteuid", "getuid", "O_NOFOLLOW"):
        monkeypatch.delattr(os, name, raising=False)
    tmp_path.chmod(0o777)
    named = {"jax_compilation_cache_dir": str(tmp_path), "jax_enable_compilation_cache": True}
    monkeypatch.setattr(cache, "jax", SimpleNamespace(config=SimpleNamespace(values=named)))
    assert cache_folder() == tmp_path
    assert traces() == 1
    (entry,) = tmp_path.iterdir()
    entry.chmod(0o666)
    assert traces() == 0
