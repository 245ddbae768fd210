"""Numbers that carry units, as those of pint, astropy, unyt and quantities do."""

import contextlib
from typing import Any

import jax
import numpy as np

_BARE = (int, float, np.generic, jax.Array)


def magnitude(value: Any, name: str, unit: str | None) -> Any:
    """A quantity in `unit`, or as a pure number if it is one. Anything else is left as it is."""
    quantity = _quantity_in(value)
    if quantity is None:
        return value
    for wanted in filter(None, (unit, "dimensionless", "m/m", "rad")):
        with contextlib.suppress(Exception):  # each library has errors of its own
            converted = (getattr(quantity, "to", None) or quantity.rescale)(wanted)
            return converted.magnitude if hasattr(converted, "magnitude") else converted.value
    cure = f"which cannot be converted to {unit}" if unit else "but must be dimensionless"
    raise ValueError(f"{name} is in {_unit_of(quantity)}, {cure}.")


def _quantity_in(value: Any) -> Any:
    """It may be wrapped by xarray or pandas."""
    if isinstance(value, _BARE) or type(value) is np.ndarray:
        return None
    column = getattr(value, "array", value)
    held = (getattr(value, "data", None), getattr(column, "quantity", None), value)
    return next((one for one in held if _unit_of(one) is not None), None)


def _unit_of(value: Any) -> Any:
    """Text is only a label, as on a rating's own columns; and a number is a row of a table."""
    units = (getattr(value, name, None) for name in ("units", "unit"))
    return next((unit for unit in units if not isinstance(unit, (str, *_BARE, type(None)))), None)
