"""A folder of finished chunks. docs/sweeps.md gives the format."""

import json
import os
import pathlib
import zipfile
from collections.abc import Iterator

import numpy as np

from ..._atomic import replacing, require_writable
from .points import Points
from .records import RECORD

_FORMAT, _VERSION = "jaxsurf sweep", 1
_MANIFEST = "sweep.json"


class Store:
    """Opens or creates the store of one sweep. Anything else at the path raises ValueError."""

    def __init__(
        self, path: str | os.PathLike, fingerprint: dict[str, str], points: Points
    ) -> None:
        self._folder, self._fingerprint = pathlib.Path(path).expanduser(), fingerprint
        self._stamp = json.dumps(fingerprint, sort_keys=True)
        if (self._folder / _MANIFEST).exists():
            self._check_manifest()
        else:
            self._create(points)

    def require_writable(self) -> None:
        require_writable(self._folder / _MANIFEST)

    def read(self) -> Iterator[np.ndarray]:
        """The records of each chunk. A damaged file is passed over, and so is computed again."""
        for path in self._folder.glob("*.npz"):
            try:
                with open(path, "rb") as file, np.load(file, allow_pickle=False) as chunk:
                    stamp, records = str(chunk["fingerprint"]), chunk["records"]
            except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile):
                continue
            if stamp != self._stamp or records.dtype != RECORD:
                raise ValueError(f"{path} belongs to a different sweep. Move it out of the store.")
            yield records

    def write(self, kind: str, records: np.ndarray) -> None:
        with replacing(self._folder / f"{kind}-{records['place'].min():08d}.npz") as file:
            np.savez(file, fingerprint=self._stamp, records=records)

    def _create(self, points: Points) -> None:
        folder = self._folder
        # A killed process may have left the hidden draft of a manifest.
        if folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
            raise ValueError(
                f"store must be a new or empty folder, or a sweep's store, but {folder} holds "
                "something else."
            )
        folder.mkdir(parents=True, exist_ok=True)
        manifest = {
            "format": _FORMAT,
            "version": _VERSION,
            "fingerprint": self._fingerprint,
            "grid": [[name, axis.tolist()] for name, axis in points.axes.items()],
        }
        with replacing(folder / _MANIFEST) as file:
            file.write(json.dumps(manifest).encode() + b"\n")

    def _check_manifest(self) -> None:
        path = self._folder / _MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
        except ValueError:
            manifest = None
        if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
            raise ValueError(f"{path} is damaged, or is not a sweep's. Use another folder.")
        if manifest.get("version") != _VERSION:
            raise ValueError(
                f"The store {self._folder} has format version {manifest.get('version')}, and this "
                f"jaxsurf reads version {_VERSION}. Upgrade jaxsurf, or use another folder."
            )
        stored = manifest.get("fingerprint")
        stored = stored if isinstance(stored, dict) else {}
        different = [name for name, part in self._fingerprint.items() if stored.get(name) != part]
        if different:
            raise ValueError(
                f"The store {self._folder} belongs to a different sweep, with another "
                f"{' and '.join(different)}. Use another folder, or delete this one."
            )
