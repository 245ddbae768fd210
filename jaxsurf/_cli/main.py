"""The `jaxsurf` command."""

import argparse
import json
import os
import warnings
from collections.abc import Sequence

import jax

import jaxsurf as js

from .._files.atomic import replacing, require_writable
from .._files.writing import suffix_of
from .._wording import command_line, shown_in
from .amounts import output_units
from .arguments import parser
from .interrupts import STOPPED
from .outcome import Outcome
from .streams import note, say, spell_out_symbols

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def main(argv: Sequence[str] | None = None) -> int:
    spell_out_symbols()
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings(), command_line(), shown_in(output_units(arguments).others):
            warnings.showwarning = lambda message, *_, **__: note(str(message))
            return _run(arguments)
    except js.ConvergenceError as error:
        say(str(error))
        if arguments.json:
            print(
                json.dumps({"converged": False, "status": str(error.status), "message": str(error)})
            )
        return 1
    except (ValueError, OSError) as error:
        say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        say("stopped")
        return STOPPED
    except Exception as error:  # such as a device out of memory
        say(f"failed: {type(error).__name__}: {error}")
        return 1


def _run(arguments: argparse.Namespace) -> int:
    jax.config.update("jax_enable_x64", True)
    _check_outputs(arguments)
    if arguments.plot:
        os.environ["MPLBACKEND"] = "agg"
    outcome: Outcome = arguments.run(arguments)
    print(json.dumps(outcome.record) if arguments.json else outcome.text, flush=True)
    if arguments.out:
        outcome.save(arguments.out)
    if arguments.wall_out and outcome.save_wall:
        outcome.save_wall(arguments.wall_out)
    if arguments.plot:
        with replacing(arguments.plot) as file:
            outcome.draw().savefig(file, format=suffix_of(arguments.plot, _PICTURES)[1:], dpi=150)
    return 0 if outcome.solved else 1


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the work, so that none is lost."""
    source = arguments.file
    paths = arguments.plot, arguments.out, arguments.wall_out
    if arguments.out and arguments.wall_out and len(set(map(os.path.realpath, paths[1:]))) == 1:
        raise ValueError("--out and --wall-out must name different files.")
    for path, allowed in zip(paths, (_PICTURES, arguments.saved, (".csv",)), strict=True):
        if path is not None:
            suffix_of(path, allowed)
            target = require_writable(path)
            if source and target.exists() and os.path.exists(source) and target.samefile(source):
                raise ValueError(f"Cannot write {path}: it is the input file.")
