"""An axis that is a range, in Hydra's grammar."""

import math
import re

from hydra.core.override_parser.types import IntervalSweep

from metrics.exploration.design import Range
from sweep.config.words import parsed_value
from sweep.errors import InputError

FORMS = "interval(0,20), tag(log,interval(1,1e4)) or int(interval(4,48))"


def is_range(values: object) -> bool:
    return isinstance(values, str) and bool(re.search(r"\binterval\s*\(", values))


def read_range(text: str, where: str) -> Range:
    parsed = parsed_value(text.strip())
    if not isinstance(sweep := parsed and parsed.value(), IntervalSweep):
        raise InputError(
            f"{where}: {text} is no range. Write it like {FORMS}, and in quotes if it stands within {{}}."
        )
    if odd := sweep.tags - {"log"}:
        raise InputError(f"{where}: the only tag is log, and not {min(odd)}")
    low = sweep.start or 0
    high = sweep.end or 0
    if not math.isfinite(high - low):
        raise InputError(f"{where}: both ends of a range have to be finite")
    if low > high:
        raise InputError(f"{where}: the lower end comes first. Write interval({high:g},{low:g}).")
    if low == high:
        raise InputError(
            f"{where}: both ends are {low:g}. Widen the range, or write [{low:g}] for one value."
        )
    if sweep.tags and low <= 0:
        raise InputError(f"{where}: a range tagged log has to begin above 0. Raise {low:g}, or drop the tag.")
    return Range(low=low, high=high, is_log=bool(sweep.tags), is_integer=isinstance(sweep.start, int))
