"""How dates, clock times, numbers and estimates are written. Both `re` and polars read these."""

import re

DATE = (
    r"(?:(?P<y1>\d{4})[-/.](?P<m1>\d{1,2})[-/.](?P<d1>\d{1,2})"
    r"|(?P<first>\d{1,2})(?P<mark>[./-]) ?(?P<second>\d{1,2})[./-] ?(?P<y2>\d{4}|\d{2})"
    r"|(?P<m3>[a-zä]{3,9})\.? (?P<d3>\d{1,2})(?:st|nd|rd|th)?,? (?P<y3>\d{4})"
    r"|(?P<d4>\d{1,2})\.?[ -](?P<m4>[a-zä]{3,9})\.?[ -](?P<y4>\d{4}|\d{2}))"
)
WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,? )?"
CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second_of_minute>\d{2}(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: uhr)?"
)
ZONE_NAME = r"(?:utc|gmt|z|cest|cet|mesz|mez|bst|eest|eet|west|wet|[ecmp][sd]t|a[ecw][sd]t|nz[sd]t|[ij]st)"
OFFSET = r"[+-]\d{2}(?::?\d{2})?"
_NAMED_OFFSET = r"(?:utc|gmt) ?[+-]\d{1,2}(?::?\d{2})?|[a-z]{3,5} ?(?:\+\d{2}:?\d{2}|-\d{4})"
ZONE = rf"\(?(?P<zone>{_NAMED_OFFSET}|{ZONE_NAME}|{OFFSET})\)?(?:\[[a-z/_]+\])?"
# Some mark the hour that the clocks repeat. The order of the rows tells the two apart without that.
_REPEATED = r"(?: ?(?:dst|\*))?"


def _unnamed(pattern: str) -> str:
    return re.sub(r"\(\?P<\w+>", "(?:", pattern)


_UNTIL = rf" ?(?:-|–|—|/|bis|to) ?(?:{_unnamed(DATE)}[t ,]+)?{_unnamed(CLOCK)}(?: ?{_unnamed(ZONE)})?"
# In 00:00-00:15 the second time is the end of an interval. In 00:00:00-05:00 or T00:00-05:00 it is an offset.
STAMP = rf"(?i)^{WEEKDAY}{DATE}(?:(?P<joint>[t ,_]+){CLOCK}{_REPEATED}(?: ?{ZONE})?(?P<until>{_UNTIL})?)?$"
CLOCK_CELL = rf"(?i)^{_unnamed(CLOCK)}{_REPEATED}(?: ?{_unnamed(ZONE)})?(?:{_UNTIL})?$"
# A spreadsheet stores a bare clock time on a day in 1899 or 1900.
SHEET_CLOCK = r"^(1899-12-3\d|1900-01-01) "
HOUR_SPAN = r"^([01]?\d|2[0-3]) ?[-–] ?([01]?\d|2[0-4])$"
# As Nordic exports write them: 2024-06-10 08.15, and 2024-06-10 Kl. 08-09.
_BEFORE_CLOCK = rf"(?i)^(?P<date>{_unnamed(DATE)})[t ,]+(?:klo?\.? ?)?"
DOTTED_STAMP = rf"{_BEFORE_CLOCK}(?P<hour>\d\d?)\.(?P<minute>[0-5]\d)(?:\.(?P<second>[0-5]\d))?$"
DATED_SPAN = rf"{_BEFORE_CLOCK}(?P<first>\d\d?) ?[-–] ?(?P<last>\d\d?)$"
# As EnergyPlus writes them: 06/09 01:00:00.
WITHOUT_YEAR = rf"(?i)^(\d{{1,2}}([./-])\d{{1,2}})\.? +({_unnamed(CLOCK)})$"
ZONE_CELL = rf"(?i)^{_unnamed(ZONE)}$"
COMPACT = (
    r"(?i)^((?:19|20)\d{2})(0[1-9]|1[0-2])([0-2]\d|3[01])"
    r"(?:[:t _]?([01]\d|2[0-4]):?([0-5]\d)?([0-5]\d)?(z)?)?$"
)
EPOCH = r"^[1-4]\d{9}(?:\d{3}){0,3}(?:\.\d+)?$"
SERIAL = r"^[3-6]\d{4}(?:[.,]\d+)?$"
MONTH = r"(?i)^(?:(?P<y1>\d{4})[-/.m](?P<m1>\d\d?)|(?P<m2>\d\d?|[a-zä]{3,9}\.?)[-/. ](?P<y2>\d{4}))$"
NUMBER = r"^[-+−(]?[\d.,' ’]*\d[\d.,]*(?:[eE][-+]?\d+)?[-)]?$"
ESTIMATE = r"forecast|prognos|predict"

STAMP_CELL = re.compile(
    "|".join(_unnamed(p).removeprefix("(?i)") for p in (STAMP, COMPACT, EPOCH, WITHOUT_YEAR)), re.IGNORECASE
)
