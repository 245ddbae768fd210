"""The folder in which the command keeps compiled code between runs."""

import contextlib
import pathlib
from collections.abc import Iterator

import jax
import platformdirs

from .._files.private import private_folder
from .._internal.compiling import library
from .executables import Executables


@contextlib.contextmanager
def keeping_compiled_code() -> Iterator[None]:
    """In the user's cache folder, unless JAX's settings name another, or none.

    It is for a process that has compiled nothing. JAX's own cache is turned off, since a program
    that was loaded from there cannot be stored again whole.
    """
    folder = _folder()
    jax.config.update("jax_enable_compilation_cache", False)
    if folder is None:
        yield
        return
    executables = Executables(folder)
    token = library.set(executables)
    try:
        yield
    finally:
        library.reset(token)
        executables.save()


def _folder() -> pathlib.Path | None:
    named = jax.config.values["jax_compilation_cache_dir"]
    if named != "" and jax.config.values["jax_enable_compilation_cache"]:
        with contextlib.suppress(OSError):  # as in a read-only home, which only costs time
            return private_folder(pathlib.Path(named or platformdirs.user_cache_path("jaxsurf")))
    return None
