"""A problem as the name, options and arrays that an `.npz` file holds."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numerics.values import replace
from .._shapes.chain import Chain, require_few
from .._shapes.faces import SHARES
from .._shapes.guarded import guarded
from .._shapes.polygon import Polygon, pieces_of, with_pieces
from .._shapes.profile import Profile
from .._shapes.section import Body, Section, is_scaled, unscaled
from .._shapes.shapes import Gaussian, trace
from .._shapes.survey import survey
from .._shapes.wall import Wall, chain_of, wall_of
from .base import AbstractProblem
from .table import PROBLEMS

_SHAPE_STRIDE = 8  # of the survey's samples, which leaves 4097
_KINDS = {entry.kind.__name__: entry.kind for entry in PROBLEMS}
_PLACING = ("depth", "angle", "chord", "x")
_FOLDERS = {
    "shape": "shape",
    "bed": "bed_shape",
    "hull": "shape",
}  # `bed/` holds the bed that was computed


def public_kind(problem: AbstractProblem) -> type[AbstractProblem]:
    """The class of ours that a problem's own comes from."""
    return next(kind for kind in type(problem).__mro__ if kind in _KINDS.values())


def problem_arrays(problem: AbstractProblem) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem's part of the header, and its arrays."""
    kind, options, arrays, polygons, more = public_kind(problem), {}, {}, {}, {}
    for field in dataclasses.fields(kind):
        name, value = field.name, getattr(problem, field.name)
        if value is None or (isinstance(value, Gaussian) and "default_shape" in field.metadata):
            continue
        if isinstance(value, Body | tuple):
            more["bodies"] = _body_header(value, arrays)
        elif isinstance(value, Wall):
            arrays |= {f"{_FOLDERS[name]}/{key}": v for key, v in chain_of(value)._asdict().items()}
        elif callable(value):
            if isinstance(value, Polygon):
                polygons[name] = pieces_of(value)
            arrays[f"{_FOLDERS[name]}/x"], arrays[f"{_FOLDERS[name]}/y"] = _samples(value)
        elif field.metadata:  # static, or a choice in place of a shape
            options[name] = np.asarray(value).item()
        else:
            arrays[f"problem/{name}"] = np.asarray(value, float)
    return {"problem": kind.__name__, "options": options, "polygons": polygons, **more}, arrays


def _body_header(body: Body | tuple[Body, ...], arrays: dict[str, Any]) -> dict[str, Any]:
    """Their numbers are added to `arrays`."""
    bodies = body if isinstance(body, tuple) else (body,)
    for i, one in enumerate(bodies):
        arrays |= {f"body/{i}/{name}": np.asarray(getattr(one, name), float) for name in _PLACING}
        arrays[f"body/{i}/section"] = np.array([one.section.x, one.section.y], float)
    return {"listed": body is bodies, "scaled": [is_scaled(one.section) for one in bodies]}


def _rebuilt_body(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Body | list[Body]:
    bodies = []
    for i, scaled in enumerate(header["scaled"]):
        section = (Section if scaled else unscaled)(*arrays[f"body/{i}/section"])
        numbers = {name: arrays[f"body/{i}/{name}"].reshape(()) for name in _PLACING}
        bodies.append(Body(section, **numbers))
    return bodies if header["listed"] else bodies[0]


def _rebuilt_wall(chain: Chain) -> Wall:
    x, y, angles = chain
    if not (x.ndim == 1 and x.shape == y.shape and angles.shape == (len(x) - 1, len(SHARES))):
        raise ValueError("the arrays of its wall do not agree")
    require_few(len(angles))
    return wall_of(chain)


def _samples(shape: Any) -> tuple[Any, Any]:
    if isinstance(shape, Profile | Polygon):
        return shape.x, shape.y
    samples = survey(guarded(trace(shape)))
    return samples.s[::_SHAPE_STRIDE], samples.values[::_SHAPE_STRIDE]


def rebuilt_problem(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> AbstractProblem:
    fields = {key.removeprefix("problem/"): arrays[key] for key in arrays if "problem/" in key}
    names = {field.name for field in dataclasses.fields(_KINDS[header["problem"]])}
    for name, folder in _FOLDERS.items():
        if name in names and f"{folder}/angles" in arrays:
            fields[name] = _rebuilt_wall(
                Chain(*(arrays[f"{folder}/{key}"] for key in Chain._fields))
            )
        elif name in names and any(key.startswith(f"{folder}/") for key in arrays):
            kind = Polygon if name in header.get("polygons", ()) else Profile
            fields[name] = kind(arrays[f"{folder}/x"], arrays[f"{folder}/y"])
    if "bodies" in header:
        fields["body"] = _rebuilt_body(header["bodies"], arrays)
    problem = _KINDS[header["problem"]](**fields, **header["options"])
    for name, pieces in dict(header.get("polygons", {})).items():
        problem = replace(problem, **{name: with_pieces(fields[name], pieces)})
    return problem
