"""JSON records that each hold a day's values in lists, as records with one value of each list."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from model.conventions import DAY_S
from sweep.data.files.layouts import LEAST_TIMES_OF_DAY
from sweep.data.files.patterns import COMPACT, EPOCH, STAMP_CELL
from sweep.data.files.units import find_unit

Record = dict[str, Any]
ByPeriod = dict[int, Any]
MOST_TIMES_OF_DAY = 300
# In UTC, days begin at another hour in summer.
MOST_STARTS_OF_DAY = 2
SUMMARY_WORDS = re.compile(r"(?<![a-z])(average|avg|mean|peak|max|min|total|sum)", re.IGNORECASE)


def are_days(items: list[Any]) -> bool:
    """Whether records hold lists of a day's values, and do not come every hour themselves."""
    days = list(filter(_is_like_a_day, items))
    stamps = (next(filter(is_stamp, _split(day)[0].values())) for day in days)
    return 0 < len(set(map(_time_of_day, stamps))) <= MOST_STARTS_OF_DAY


def _is_like_a_day(item: Any) -> bool:
    """Whether it has a date, and a day's worth of values that have no records or dates of their own."""
    if not isinstance(item, dict) or any(map(_is_a_list_of_records, item.values())):
        return False
    singles, lists = _split(item)
    return (
        any(map(is_stamp, singles.values()))
        and any(LEAST_TIMES_OF_DAY <= len(own) <= MOST_TIMES_OF_DAY for own in lists.values())
        and not any(is_stamp(next(iter(own.values()))) for own in lists.values())
    )


def _is_a_list_of_records(node: Any) -> bool:
    return isinstance(node, list) and len(node) >= LEAST_TIMES_OF_DAY and isinstance(node[0], dict)


def _time_of_day(stamp: Any) -> str | int:
    """Something that two stamps share if they are whole days apart."""
    text = str(stamp)
    if re.match(COMPACT, text):
        return text[8:]
    if re.match(EPOCH, text):
        return int(text[:10]) % DAY_S
    return "".join(re.findall(r"\d:\d\d", text)[:1])


def records_of_days(days: list[Any]) -> list[Record]:
    records = []
    for singles, lists in (_split(day) for day in days if isinstance(day, dict)):
        longest = max(map(len, lists.values()), default=0)
        # A short list, such as one of flags, does not go by the periods.
        lists = {key: own for key, own in lists.items() if 2 * len(own) > longest}
        inherited = without_summaries(singles)
        for period in sorted({period for own in lists.values() for period in own}):
            records.append(inherited | {"period": period} | {key: x.get(period) for key, x in lists.items()})
    return records


def without_summaries(labels: Record) -> Record:
    """The values of a whole that also hold for each of its parts. A day's energy or peak does not."""
    return {key: value for key, value in labels.items() if isinstance(value, str) or not _is_summary(key)}


@lru_cache(maxsize=1000)
def _is_summary(key: str) -> bool:
    unit = find_unit(key)
    return bool(unit and (unit.per_interval or SUMMARY_WORDS.search(key)))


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
