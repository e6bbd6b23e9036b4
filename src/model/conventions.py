"""Numbers that the model, the data and the metrics have to agree on."""

DAY_S = 86_400
DAY_MINUTES = 24 * 60
DIVISORS_OF_AN_HOUR = tuple(minutes for minutes in range(1, 61) if 60 % minutes == 0)
# The default step. Ramps, penalties and weights on moves are stated for it, and scaled to any other.
BASE_STEP_MINUTES = 5
BASE_STEP_H = BASE_STEP_MINUTES / 60
# A plant's usual price where it has none, or its data are not known.
USUAL_EUR_KWH = 0.1
# The local hour at which Europe's day-ahead auction has published tomorrow's prices.
USUAL_PUBLISHED_H = 13


def check_step(minutes: int) -> int:
    """The step of a run, if that is allowed."""
    if minutes not in DIVISORS_OF_AN_HOUR:
        raise ValueError(f"a step must divide an hour, like 5, 15, 30 or 60 minutes, and {minutes} does not")
    return minutes
