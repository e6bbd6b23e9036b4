"""The zone of a site whose config names none: the one that its files show."""

from dataclasses import dataclass

from model import Plant
from sweep.data.files.publishers import fixed_zone
from sweep.data.inputs import Reader
from sweep.data.reading.source import FileSeries
from sweep.data.reading.zones import seasonal_offsets
from sweep.data.signal import Signal
from sweep.data.spec import InputConfig
from sweep.errors import InputError


@dataclass
class SiteZone:
    zone: str | None = None
    """None if the default stays."""
    doubt: str = ""
    """Why it is no more than a guess."""


def shown_zone(reader: Reader, config: InputConfig, plant: Plant) -> SiteZone:
    """Meters outrank the weather, and that outranks prices, which may come from a market elsewhere."""
    sources: dict[Signal, FileSeries] = {}
    is_all_read = True
    for signal, spec in reader.specs(config, plant).items():
        # Some files can be read only once another has shown the zone. If not, the run tells their fault.
        try:
            if source := reader.source(signal, spec, config):
                sources[signal] = source
        except InputError:
            is_all_read = False
    showing = {signal: source for signal, source in sources.items() if source.site_zone}
    if showing:
        best_rank = min(map(_rank, showing))
        best = [source for signal, source in showing.items() if _rank(signal) == best_rank]
        return SiteZone(best[0].site_zone, _disagreement(best, config.week.year))
    if not sources or not is_all_read:
        return SiteZone()
    # Local times alone agree with each other in any zone.
    is_mixed = not all(source.needs_site_zone for source in sources.values())
    for signal, source in sources.items():
        if source.needs_site_zone and is_mixed:
            raise InputError(
                f"{source.path}: its times are local, and nothing shows where. Set timezone to the site's "
                f"zone, such as {config.timezone}. If the file keeps another, set {signal.key}.timezone too."
            )
    # Files in UTC are common anywhere.
    usual_s = 0, *(offset.total_seconds() for offset in seasonal_offsets(config.timezone, config.week.year))
    ahead_s = next((x.ahead_s for x in sources.values() if x.ahead_s not in usual_s), None)
    first = next(iter(sources.values()))
    return SiteZone(fixed_zone(ahead_s) if ahead_s else None, f"{first.path} does not show where the site is")


def _rank(signal: Signal) -> int:
    return {"price": 2, "temperature": 1, "irradiance": 1}.get(signal.quantity, 0)


def _disagreement(sources: list[FileSeries], year: int) -> str:
    first, *others = sources
    for other in others:
        if seasonal_offsets(str(other.site_zone), year) != seasonal_offsets(str(first.site_zone), year):
            return f"{first.path} shows the zone {first.site_zone}, and {other.path} shows {other.site_zone}"
    return ""
