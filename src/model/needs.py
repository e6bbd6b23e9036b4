"""What a controller or a forecaster asks to be given. The sweep reads and solves what that takes."""

import inspect
from typing import Any

from pydantic import Field, ValidationError

from model.parameters import Settings


class Needs(Settings):
    lookahead_h: float = Field(0, ge=0, le=366 * 24)
    """A controller's forecast reaches at least this far, also if N steps are fewer."""
    history_days: int = Field(0, ge=0, le=364)
    """The days of measurements before the run that it cannot do without."""
    anchor: bool = False
    """A controller is given the anchor's states and shadow prices."""
    past_errors: bool = False
    """A controller is given the errors of earlier forecasts."""


def declared_needs(owner: Any, settings: Settings) -> Needs:
    """What a controller or a forecaster declares. Raises ValueError, with its name, if that is faulty."""
    method = f"{type(owner).__name__}.declare_needs"
    try:
        declared = owner.declare_needs(settings)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = ": ".join([*map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")])
        raise ValueError(f"{method} gives faulty Needs: {cause}") from None
    except TypeError:
        if len(inspect.signature(owner.declare_needs).parameters) != 1:
            raise ValueError(f"{method} must take the arguments (self, settings)") from None
        raise
    if not isinstance(declared, Needs):
        raise ValueError(f"{method} must return Needs, not {declared!r}")
    return declared
