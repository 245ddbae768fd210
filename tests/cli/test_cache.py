import hashlib
import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from jaxsurf._cli import cache, executables
from jaxsurf._files.private import private_folder
from jaxsurf._internal import compiling
from jaxsurf._numerics.stats import no_work

# The command's own start, and then a small program, which uses LAPACK, in place of a solve.
PROGRAM = """
import jax, numpy as np
from jaxsurf._cli.cache import keeping_compiled_code
from jaxsurf._internal.compiling import jit

@jit
def inverse(matrix):
    print("traced")
    return jax.numpy.linalg.inv(matrix)

with keeping_compiled_code():
    print(inverse(2 * np.eye(2, dtype="float32"))[0, 0])
"""
TRACES = []
posix_permissions = pytest.mark.skipif(
    sys.platform == "win32" or not hasattr(os, "geteuid"),
    reason="Windows has no owners or mode bits in `stat`, and its links need a privilege",
)


def counted(stats, x):
    TRACES.append(x.shape)
    return stats, jax.numpy.linalg.inv(x)


@pytest.fixture
def traces(tmp_path):
    """Run as a new process would, and say how often that traced the function."""

    def run(size=2, function=counted):
        TRACES.clear()
        kept = executables.Executables(tmp_path)
        token = compiling.library.set(kept)
        try:
            program = compiling.jit(lambda *a: function(*a))  # which JAX has not seen
            program.function.__qualname__ = function.__qualname__
            stats, inverse = program(no_work(), 4 * np.eye(size))
        finally:
            compiling.library.reset(token)
        kept.save()
        np.testing.assert_array_equal(inverse, np.eye(size) / 4)
        assert stats.newton_steps == 0
        return len(TRACES)

    name, used = "jax_persistent_cache_min_compile_time_secs", 0
    jax.config.update(name, np.inf)  # so that JAX's own cache stays out of it
    yield run
    jax.config.update(name, used)


def test_a_second_process_traces_nothing(tmp_path):
    environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "new")}
    command = [sys.executable, "-W", "error::UserWarning", "-c", PROGRAM]
    runs = [subprocess.check_output(command, env=environment).split() for _ in range(2)]
    assert runs == [[b"traced", b"0.5"], [b"0.5"]]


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
    before = executables._surroundings.__wrapped__()
    monkeypatch.setenv("XLA_FLAGS", "--other")
    assert executables._surroundings.__wrapped__() != before
    monkeypatch.setattr(executables, "_surroundings", executables._surroundings.__wrapped__)
    assert traces() == 1


def test_a_closure_is_not_kept_and_old_entries_go(traces, tmp_path, monkeypatch):
    assert traces(function=lambda *a: counted(*a)) == 1 and not list(tmp_path.iterdir())
    monkeypatch.setattr(executables, "_MOST_ENTRIES", 1)
    (tmp_path / "notes.txt").touch()
    traces(), traces(3)
    assert len(list(tmp_path.iterdir())) == 2 and (tmp_path / "notes.txt").exists()


def test_a_whole_entry_that_xla_refuses_is_compiled_again_and_replaced(traces, tmp_path):
    traces()
    (entry,) = tmp_path.iterdir()
    name, _, results = pickle.loads(entry.read_bytes()[32:])
    body = pickle.dumps((name, b"no program", results))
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
    assert cache._folder() == tmp_path
    assert traces() == 1
    (entry,) = tmp_path.iterdir()
    entry.chmod(0o666)
    assert traces() == 0
