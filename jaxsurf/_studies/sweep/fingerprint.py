"""Digests of all that decides a sweep's results, which are the same in every process."""

import dataclasses
import hashlib
import json
import re
from typing import Any

import equinox as eqx
import numpy as np

from ..._numerics.newton import NewtonKrylov
from ..._problems.shapes import _Program
from .job import Job
from .points import Points


def fingerprint(job: Job, points: Points) -> dict[str, str]:
    """A digest for each argument, so that a refusal can say which one differs."""
    solver = _plain(job.solver)
    parts = {
        # The values that the problem came with for the swept parameters play no part.
        "problem": _plain(job.family([np.zeros(())] * len(points.axes))),
        "grid": _plain(list(points.axes.items())),
        "mesh": _plain(job.mesh),
        "tol": _plain(job.tol),
        "solver": None if solver == _plain(NewtonKrylov()) else solver,
    }
    return {name: _digest(json.dumps(part).encode()) for name, part in parts.items()}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _plain(value: Any) -> Any:
    """The value, with its static fields, in the types of JSON."""
    if isinstance(value, _Program):
        text, *constants = value._key
        return [re.sub(r" at 0x[0-9a-f]+", "", text), *map(_digest, constants)]
    if isinstance(value, eqx.Module):
        names = sorted(field.name for field in dataclasses.fields(value))
        return [type(value).__name__, {name: _plain(getattr(value, name)) for name in names}]
    if eqx.is_array(value):
        array = np.asarray(value)
        return [array.dtype.str, array.shape, _digest(array.tobytes())]
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.__qualname__ if callable(value) else repr(value)
