"""What a controller or a forecaster asks to be given. The sweep reads and solves what that takes."""

from pydantic import Field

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


def checked_needs(declared: object, owner: object) -> Needs:
    """What a class's `declare_needs` gave, if that is of the right type."""
    if not isinstance(declared, Needs):
        raise ValueError(f"{type(owner).__name__}.declare_needs must return Needs, not {declared!r}")
    return declared
