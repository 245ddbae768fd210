"""Messages that suit whichever interface is in use: Python or the command line."""

import contextlib
import contextvars
import inspect
import warnings
from collections.abc import Iterator
from typing import SupportsFloat

_ON_COMMAND_LINE = contextvars.ContextVar("on_command_line", default=False)
_HEADING = contextvars.ContextVar("heading", default=1)


class InputError(ValueError):
    """Input that cannot be solved. `x` and `y` place the fault, if it has a place."""

    def __init__(self, message: str, x: float | None = None, y: float | None = None) -> None:
        super().__init__(message)
        self.x, self.y = x, y


@contextlib.contextmanager
def command_line() -> Iterator[None]:
    """Within this, messages name flags."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


@contextlib.contextmanager
def reversed_stations(turned: bool) -> Iterator[None]:
    """Within this, x may be the negative of the stations in the user's file."""
    token = _HEADING.set(-1 if turned else 1)
    try:
        yield
    finally:
        _HEADING.reset(token)


def station(x: SupportsFloat) -> str:
    return f"x = {_HEADING.get() * float(x) + 0.0:.6g} m"


def phrase(python: str, command: str) -> str:
    """Whichever of two wordings suits the interface in use."""
    return command if _ON_COMMAND_LINE.get() else python


def option(name: str, value: object = "") -> str:
    """`depth=` or `--depth`; with a value, `depth=2` or `--depth 2`."""
    return phrase(f"{name}={value}", f"--{name.replace('_', '-')} {value}".rstrip())


def warn(message: str) -> None:
    """A RuntimeWarning, at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jaxsurf."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, level)
