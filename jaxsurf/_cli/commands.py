"""The work of each command."""

import argparse
import functools
from typing import Any

import numpy as np

import jaxsurf as js

from .._files.surveys import as_surface, as_wave
from .._files.tables import Samples, read_samples
from .._files.writing import SAVED, suffix_of
from .._numerics.values import as_count, as_number, as_positive
from .._plots.fit import plot_fit
from .._plots.rating import plot_rating
from .._problems.table import Entry
from .._solve.solution import figures_of
from .._studies.channel.flow import channel_figures, mirrored
from .beds import bed_in
from .outcome import Outcome, of_flow, of_table, save_csv
from .streams import note

_RATED = ["discharge", "upstream_depth", "head", "discharge_coefficient", "drag"]


def _taken(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def _of_flow(flow: Any, figures: dict[str, Any], arguments: argparse.Namespace) -> Outcome:
    draw = functools.partial(flow.plot, **_taken(arguments, "streamlines", "bed_pressure"))
    figures = figures | {"error_estimate": flow.error_estimate}
    return of_flow(flow, figures, isinstance(flow, js.ChannelFlow), draw)


def _verdict(fit: "js.Fit", unit: float = 1.0) -> dict[str, Any]:
    return {
        "error_estimate": fit.solution.error_estimate,
        "converged": fit.converged,
        "misfit": unit * fit.misfit,
        "well_determined": fit.well_determined,
    }


def _surface_in(arguments: argparse.Namespace) -> Samples:
    return read_samples(arguments.file, arguments.x_column, arguments.y_column, allow_repeats=True)


def solve_problem(entry: Entry, arguments: argparse.Namespace) -> Outcome:
    given = _taken(arguments, *(flag.field for flag in entry.flags))
    problem = entry.kind(**{name: value for name, value in given.items() if value is not None})
    if arguments.bed_pressure and given.get("bed", 0) is None:
        raise ValueError("--bed-pressure needs a bed: add --finite-depth.")
    solution = js.solve(problem, tol=arguments.tol)
    return _of_flow(solution, figures_of(solution), arguments)


def solve_channel(arguments: argparse.Namespace) -> Outcome:
    options = _taken(arguments, "discharge", "depth", "gravity", "density", "tol")
    with bed_in(arguments) as bed:
        flow = js.channel(bed, **options)
    flow = mirrored(flow) if arguments.reverse else flow
    return _of_flow(flow, channel_figures(flow), arguments)


def rate_weir(arguments: argparse.Namespace) -> Outcome:
    low, high = (as_number(value, "--discharge") for value in arguments.discharge)
    if not 0 <= low < high:
        raise ValueError(
            f"--discharge must be LOW and then HIGH, each 0 or above, but got {low:g} {high:g}."
        )
    values = np.linspace(low, high, as_count(arguments.points, "--points", 2))
    with bed_in(arguments) as bed:
        table = js.rating(bed, values, **_taken(arguments, "gravity", "density", "tol"))
    return of_table(table, _RATED, lambda: plot_rating(table))


def fit_pressure(arguments: argparse.Namespace) -> Outcome:
    samples, notes = as_wave(_surface_in(arguments))
    note(*notes)
    options = _taken(arguments, "froude", "support", "bed", "smoothing", "tol")
    fit = js.fit_pressure(samples.x, samples.y, **options)
    return of_flow(fit.solution, figures_of(fit.solution) | _verdict(fit), False, fit.plot)


def fit_bed(arguments: argparse.Namespace) -> Outcome:
    from .._studies.fit.result import in_metres  # the other commands need not wait for fitting

    given = _taken(arguments, "discharge", "depth", "gravity", "density")
    discharge, depth, gravity, density = (as_positive(v, f"--{n}") for n, v in given.items())
    samples, notes = as_surface(_surface_in(arguments), arguments.units, depth)
    note(*notes)
    fit = js.fit_bed(
        samples.x / depth,
        samples.y / depth - 1,
        froude=discharge / (gravity * depth**3) ** 0.5,
        critical=arguments.critical,
        support=tuple(np.divide(arguments.support or samples.x[[0, -1]], depth)),
        **_taken(arguments, "smoothing", "tol"),
    )
    flow = js.ChannelFlow(fit.solution, depth, gravity, density, 0.0, depth)
    bed = depth * np.asarray(fit.bed(samples.x / depth))
    columns = {"x": samples.x, "y": np.asarray(flow.elevation(samples.x)), "bed": bed}

    def save(path: str) -> None:
        save_csv(path, columns) if suffix_of(path, SAVED) == ".csv" else flow.save(path)

    figures = channel_figures(flow) | _verdict(fit, depth)
    outcome = of_flow(flow, figures, True, lambda: plot_fit(in_metres(fit, depth)))
    return outcome._replace(save=save)
