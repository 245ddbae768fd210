"""Writing a file whole or not at all."""

import contextlib
import os
import pathlib
import secrets
import threading
from collections.abc import Iterator
from typing import BinaryIO

_drafts: set[pathlib.Path] = set()
_drafting = threading.Lock()


def require_writable(path: str | os.PathLike) -> pathlib.Path:
    """The file that a path names, after any links. Raises OSError if it cannot be written."""
    target = pathlib.Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it is read-only, or is not a plain file.")
    trial = _beside(target)
    try:
        with _drafting:
            trial.touch()
            trial.unlink()
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror}.") from None
    return target


@contextlib.contextmanager
def replacing(path: str | os.PathLike) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only if the block finishes.

    It has the permissions of the old file, or else the usual ones.
    """
    target = require_writable(path)
    draft = _beside(target)
    try:
        with _drafting:
            _drafts.add(draft)
            file = open(draft, "xb")
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with _drafting:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)


def abandon_drafts() -> None:
    """For a process that is about to end at once. No thread can begin or finish another."""
    _drafting.acquire()
    for draft in list(_drafts):
        draft.unlink(missing_ok=True)


def _beside(target: pathlib.Path) -> pathlib.Path:
    return target.with_name(f".jaxsurf-{secrets.token_hex(6)}.tmp")
