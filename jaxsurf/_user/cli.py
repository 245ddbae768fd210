"""The `jaxsurf` command."""

import argparse
import contextlib
import dataclasses
import gc
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import platformdirs

import jaxsurf as js

from .._atomic import replacing, require_writable
from .._numerics.values import as_positive
from .arguments import METRES, parser
from .files import SAVED, suffix_of
from .tables import read_samples

_PROBLEMS = {
    "pressure": js.Pressure,
    "plate": js.Plate,
    "step": js.Step,
    "curved-step": js.CurvedStep,
    "triangle": js.Triangle,
}
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_SI = dict.fromkeys(
    (
        "upstream_depth",
        "max_height",
        "amplitude",
        "wavelength",
        "obstacle_height",
        "downstream_depth",
    ),
    "m",
) | {"drag": "N/m"}


def launch() -> int:
    """`main`, in a process of its own. Tracing makes many objects, and few of them are garbage."""
    gc.freeze()
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()  # or leaving would collect them all
    return status


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"note: {message}")
            return _run(arguments)
    except js.ConvergenceError as error:
        _say(str(error))
        if arguments.json:
            print(
                json.dumps({"converged": False, "status": str(error.status), "message": str(error)})
            )
        return 1
    except (ValueError, OSError) as error:
        _say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("stopped")
        return 130
    except Exception as error:  # such as a device out of memory
        _say(f"failed: {type(error).__name__}: {error}")
        return 1


def _say(message: str) -> None:
    print(f"jaxsurf: {message}", file=sys.stderr)


def _run(arguments: argparse.Namespace) -> int:
    jax.config.update("jax_enable_x64", True)
    _check_outputs(arguments)
    _keep_compiled_code()
    options = {name: True for name in ("streamlines", "bed_pressure") if vars(arguments).get(name)}
    if arguments.command == "fit-pressure":
        drawn = fit = _fit_pressure(arguments)
        flow = fit.solution
        extra = {name: getattr(fit, name) for name in ("converged", "misfit", "well_determined")}
    else:
        drawn = flow = _channel(arguments) if arguments.command == "channel" else _solve(arguments)
        extra = {}
    _print(flow, extra, arguments)
    if arguments.out:
        flow.save(arguments.out)
    if arguments.plot:
        os.environ["MPLBACKEND"] = "agg"
        with replacing(arguments.plot) as file:
            kind = suffix_of(arguments.plot, _PICTURES)[1:]
            drawn.plot(**options).savefig(file, format=kind, dpi=150)
    return 0 if extra.get("converged", True) else 1


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the work, so that none is lost."""
    source = vars(arguments).get("file")
    for path, allowed in ((arguments.plot, _PICTURES), (arguments.out, SAVED)):
        if path is not None:
            suffix_of(path, allowed)
            target = require_writable(path)
            if source and target.exists() and os.path.exists(source) and target.samefile(source):
                raise ValueError(f"Cannot write {path}: it is the input file.")


def _keep_compiled_code() -> None:
    if jax.config.values["jax_compilation_cache_dir"] is None:
        with contextlib.suppress(OSError):  # a read-only home only costs time
            folder = platformdirs.user_cache_path("jaxsurf", ensure_exists=True)
            require_writable(folder / "trial")
            jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _solve(arguments: argparse.Namespace) -> js.Solution:
    kind = _PROBLEMS[arguments.command]
    given = {field.name: vars(arguments).get(field.name) for field in dataclasses.fields(kind)}
    problem = kind(**{name: value for name, value in given.items() if value is not None})
    return js.solve(problem, tol=arguments.tol)


def _channel(arguments: argparse.Namespace) -> js.ChannelFlow:
    samples = read_samples(arguments.file, arguments.x_column, arguments.y_column)
    profile = js.Profile(samples.x * METRES[arguments.units], samples.y * METRES[arguments.units])
    if arguments.smooth is not None:
        profile = profile.smoothed(as_positive(arguments.smooth, "--smooth"))
    options = {
        name: vars(arguments)[name] for name in ("discharge", "depth", "gravity", "density", "tol")
    }
    try:
        return js.channel(profile, **options)
    except ValueError as error:
        if "breaks the surface" not in str(error):
            raise
        raise ValueError(
            f"{arguments.file}, line {samples.lines[np.argmax(samples.y)]}: {error}"
        ) from None


def _fit_pressure(arguments: argparse.Namespace) -> js.Fit:
    samples = read_samples(
        arguments.file, arguments.x_column, arguments.y_column, allow_repeats=True
    )
    options = {name: vars(arguments)[name] for name in ("froude", "smoothing", "tol")}
    return js.fit_pressure(samples.x, samples.y, support=tuple(arguments.support), **options)


def _print(flow: Any, extra: dict[str, Any], arguments: argparse.Namespace) -> None:
    figures = {**flow._figures(), "error_estimate": flow.error_estimate, **extra}
    figures = {name: np.asarray(value).item() for name, value in figures.items()}
    if arguments.json:
        figures = {name: value if math.isfinite(value) else None for name, value in figures.items()}
        stats = {name: np.asarray(flow.stats[name]).item() for name in flow.stats.keys()}
        print(
            json.dumps({"converged": True, "status": str(flow.status), **figures, "stats": stats})
        )
        return
    for name, value in figures.items():
        text = f"{value + 0.0:.7g}" if name != "error_estimate" else f"{value:.1e}"
        unit = _SI.get(name, "") if arguments.command == "channel" and math.isfinite(value) else ""
        print(f"{name:<17}{value if isinstance(value, bool) else text} {unit}".rstrip())
