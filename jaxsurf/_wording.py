"""Messages that suit their reader: the interface in use, its options, and the user's units."""

import contextlib
import contextvars
import inspect
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import SupportsFloat, TypeVar

T = TypeVar("T")
# For each SI unit that is not shown as it is: the name of what stands for it, and its size in SI.
ShownUnits = Mapping[str, tuple[str, float]]

_ON_COMMAND_LINE = contextvars.ContextVar("on_command_line", default=False)
_LACKING = contextvars.ContextVar[frozenset[str]]("lacking", default=frozenset())
_HEADING = contextvars.ContextVar("heading", default=1)
_UNITS = contextvars.ContextVar[ShownUnits | None]("units", default=None)
_HOLDER = contextvars.ContextVar[Callable[[str], bool] | None]("holder", default=None)
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")


class InputError(ValueError):
    """Input that cannot be solved. `x` and `y` place the fault, if it has a place."""

    def __init__(self, message: str, x: float | None = None, y: float | None = None) -> None:
        super().__init__(message)
        self.x, self.y = x, y


@contextlib.contextmanager
def _setting(variable: contextvars.ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def command_line() -> contextlib.AbstractContextManager[None]:
    """A context in which messages name flags, and none of the arguments that only Python has."""
    return _setting(_ON_COMMAND_LINE, True)


def lacking(*arguments: str) -> contextlib.AbstractContextManager[None]:
    """A context for an entry point that does not take these arguments of `solve`."""
    return _setting(_LACKING, _LACKING.get() | set(arguments))


def can_pass(argument: str) -> bool:
    """Whether the user can pass this argument of `solve`, so that advice may name it."""
    return not _ON_COMMAND_LINE.get() and argument not in _LACKING.get()


def reversed_stations(turned: bool) -> contextlib.AbstractContextManager[None]:
    """A context in which x may be the negative of the stations in the user's file."""
    return _setting(_HEADING, -1 if turned else 1)


def shown_in(units: ShownUnits) -> contextlib.AbstractContextManager[None]:
    """A context in which messages give their amounts in these units."""
    return _setting(_UNITS, units)


def _shown(unit: str) -> tuple[str, float]:
    return (_UNITS.get() or {}).get(unit, (unit, 1.0))


def amount(value: SupportsFloat, unit: str = "m", form: str = ".4g") -> str:
    """A value in an SI unit, written in the user's. A unit of "" leaves the bare number."""
    name, size = _shown(unit)
    return f"{float(value) / size + 0.0:{form}} {name}".rstrip()


def station(x: SupportsFloat) -> str:
    return f"x = {amount(_HEADING.get() * float(x), 'm', '.6g')}"


def typed_length(metres: SupportsFloat, form: str = ".6g") -> str:
    """A length as the user would give it to an option, where a bare number is in metres."""
    return amount(metres, "m", form).removesuffix(" m").replace(" ", "")


def phrase(python: str, command: str) -> str:
    """Whichever of two wordings suits the interface in use."""
    return command if _ON_COMMAND_LINE.get() else python


def option(name: str, value: object = "") -> str:
    """`depth=` or `--depth`; with a value, `depth=2` or `--depth 2`."""
    return phrase(f"{name}={value}", f"--{name.replace('_', '-')} {value}".rstrip())


def kind_of(note: str) -> str:
    """A note without its numbers, by which a study counts the points that share it."""
    return _NUMBER.sub("", note)


def holding_notes(holder: Callable[[str], bool]) -> contextlib.AbstractContextManager[None]:
    """A context in which `warn` first offers each note to `holder`, which returns True to keep it.

    Unlike `warnings.catch_warnings`, it leaves other threads' notes and the user's filters alone.
    """
    return _setting(_HOLDER, holder)


def warn(message: str) -> None:
    """Give a note as a RuntimeWarning, at the user's own line."""
    if (holder := _HOLDER.get()) and holder(message):
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jaxsurf."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, level)
