"""JSON records that each hold a day's values in lists, as records with one value of each list."""

from collections.abc import Iterator
from typing import Any

from sweep.data.files.layouts import LEAST_TIMES_OF_DAY
from sweep.data.files.patterns import STAMP_CELL
from sweep.data.files.units import find_unit

Record = dict[str, Any]
ByPeriod = dict[int, Any]
MOST_TIMES_OF_DAY = 300


def is_a_day(item: Any) -> bool:
    """Whether it has a date, and a day's worth of values that have no dates of their own."""
    if not isinstance(item, dict):
        return False
    singles, lists = _split(item)
    return (
        any(map(is_stamp, singles.values()))
        and any(LEAST_TIMES_OF_DAY <= len(own) <= MOST_TIMES_OF_DAY for own in lists.values())
        and not any(is_stamp(next(iter(own.values()))) for own in lists.values())
    )


def records_of_days(days: list[Any]) -> list[Record]:
    records = []
    for singles, lists in (_split(day) for day in days if isinstance(day, dict)):
        longest = max(map(len, lists.values()), default=0)
        # A short list, such as one of flags, does not go by the periods.
        lists = {key: own for key, own in lists.items() if 2 * len(own) > longest}
        inherited = without_sums(singles)
        for period in sorted({period for own in lists.values() for period in own}):
            records.append(inherited | {"period": period} | {key: x.get(period) for key, x in lists.items()})
    return records


def without_sums(labels: Record) -> Record:
    """The values of a whole that also hold for each of its parts, which a day's energy does not."""
    return {
        key: value
        for key, value in labels.items()
        if isinstance(value, str) or not ((unit := find_unit(key)) and unit.per_interval)
    }


def is_stamp(value: Any) -> bool:
    return bool(STAMP_CELL.fullmatch(str(value)))


def _split(day: Record) -> tuple[Record, dict[str, ByPeriod]]:
    """Its single values, and its lists by the numbers of their periods."""
    leaves = dict(_leaves(day))
    lists = {key: value for key, value in leaves.items() if isinstance(value, dict)}
    return {key: value for key, value in leaves.items() if key not in lists}, lists


def _leaves(node: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, list):
            value = {str(number): each for number, each in enumerate(value, 1)}
        if not isinstance(value, dict):
            yield prefix + key, value
        elif not all(number.isdecimal() for number in value):
            yield from _leaves(value, f"{prefix}{key}.")
        elif value and not any(isinstance(each, dict | list) for each in value.values()):
            yield prefix + key, {int(number): each for number, each in value.items()}
