"""Say what went wrong when a user's own term or limit meets a convex programme."""

from collections.abc import Callable
from typing import Any

from jaxev.errors import InputError


def explaining_relaxed_errors(what: str, form: Callable[..., Any]) -> Callable[..., Any]:
    def explained(*args: Any) -> Any:
        try:
            return form(*args)
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"The {what} has convex=True, but cannot go into a convex programme: {error}. Use only ev_kw, load_kw, "
                "supply_kw, loss_kw and usage.bus_kw, with +, -, constant factors, indexing, sum, mean, abs, max, "
                "clip(lowest) and ** 2. Or leave convex out."
            ) from error

    return explained
