"""The two ways to set up a run: where it starts, and what it is judged against."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Regime:
    starts_on_anchor: bool
    """It is handed one periodic anchor, and starts on that. Otherwise it starts at rest."""
    solves_own_anchors: bool
    """It solves its anchors as it goes, from the measured state and the forecasts."""
    is_judged_by_yardstick: bool
    """Against perfect foresight from the same start, billed to the same end. Otherwise against an orbit."""
    has_checkpoints: bool
    """It runs in legs, and can be resumed after each."""


# For questions about the controller itself: a few days, along an orbit that is known in advance.
ON_ORBIT = Regime(
    starts_on_anchor=True, solves_own_anchors=False, is_judged_by_yardstick=False, has_checkpoints=False
)
# For questions about money: as a plant is operated, for any length of time.
FROM_REST = Regime(
    starts_on_anchor=False, solves_own_anchors=True, is_judged_by_yardstick=True, has_checkpoints=True
)
