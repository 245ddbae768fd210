"""Files that no other user could have written. On Windows, folders' own permissions decide that."""

import os
import pathlib
import stat


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def private_folder(folder: pathlib.Path) -> pathlib.Path:
    """That one, or the user's own within it if it is shared. It is made if need be, or OSError."""
    folder.mkdir(stat.S_IRWXU, parents=True, exist_ok=True)
    if _is_private(folder.stat()):
        return folder
    own = folder / f"jaxsurf-{os.geteuid()}"
    own.mkdir(stat.S_IRWXU, exist_ok=True)
    if own.is_symlink() or not _is_private(own.stat()):
        raise PermissionError(f"Others can write to {own}.")
    return own


def read_private(path: pathlib.Path) -> bytes:
    """It is judged once it is open, so that it cannot be exchanged in between."""

    def unless_a_link(name: str, flags: int) -> int:
        return os.open(name, flags | getattr(os, "O_NOFOLLOW", 0))

    with open(path, "rb", opener=unless_a_link) as file:
        if not _is_private(os.fstat(file.fileno())):
            raise PermissionError(f"Others could have written {path}.")
        return file.read()
