"""Keeping a user's JAX settings, which check the user's own code, away from jaxsurf's."""

import contextlib
from collections.abc import Iterator

import jax

# Each setting by its name in `jax.config`, with the value that jaxsurf's code is written for.
_OURS = {
    "jax_numpy_dtype_promotion": (jax.numpy_dtype_promotion, "standard"),
    "jax_debug_infs": (jax.debug_infs, False),  # a flat gate's radius is infinite
    "jax_debug_nans": (jax.debug_nans, False),  # a step that is refused may be NaN
}
_TRANSFERS = ("host_to_device", "device_to_device", "device_to_host")


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """A context for code that mixes dtypes, meets NaN, and moves arrays to and from the host.

    A setting that is already right is left alone, since JAX would compile again under any change.
    """
    with contextlib.ExitStack() as stack:
        for name, (setting, value) in _OURS.items():
            if getattr(jax.config, name) != value:
                stack.enter_context(setting(value))
        if any(getattr(jax.config, f"jax_transfer_guard_{way}") for way in _TRANSFERS):
            stack.enter_context(jax.transfer_guard("allow"))
        yield


def require_float64() -> None:
    if not jax.enable_x64.value:
        raise ValueError(
            "jaxsurf needs float64, but JAX is set to float32. Start the program with\n"
            '    jax.config.update("jax_enable_x64", True)\n'
            "or stay inside `with jax.enable_x64(True):`, for a pullback or a linearisation too."
        )
