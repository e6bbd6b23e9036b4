"""The few facts that publishers leave out of their files."""

import re
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Conventions:
    timezone: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    stamps: dict[str, str] = field(default_factory=dict)
    """For patterns of column names, what the stamp marks. The first that matches counts."""
    is_typical_year: bool = False
    radiation_lag_s: int = 0
    """How long after its stamp the irradiance was sampled."""
    day_ahead_columns: str = ""
    """A pattern for the columns that hold a day-ahead price without saying so."""

    def stamp(self, column: str) -> str | None:
        return next((stamp for name, stamp in self.stamps.items() if re.search(name, column.lower())), None)


DWD_UNITS = {
    **dict.fromkeys(
        ("tt_tu", "tt_10", "tm5_10", "v_te005", "v_te010", "v_te020", "v_te050", "v_te100"), "°C"
    ),
    **dict.fromkeys(("gs_10", "ds_10", "fg_lberg", "fd_lberg"), "J/cm²"),
}
PVGIS_UNITS = {"t2m": "°C", "g(h)": "W/m²", "g(i)": "W/m²"}
# Words of the header, and the columns of prices: aWATTar, Energinet, the API of Energy-Charts, and Tibber.
DAY_AHEAD_FEEDS = {
    "start_timestamp": "^marketprice$",
    "pricearea": "^spotprice",
    "unix_seconds": "^price$",
    "startsat": "^(total|energy)$",
}


def fixed_zone(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def conventions_in(header: str, notes: str) -> Conventions:
    """Those of the publisher whom a table's header or the lines around it show. Both are in lower case."""
    if "mess_datum" in header:
        return Conventions("UTC", DWD_UNITS, {r"^([gd]s_10|.*_lberg)$": "end", r"^(tt_|tm5_|v_te)": "middle"})
    feed_prices = next((prices for word, prices in DAY_AHEAD_FEEDS.items() if word in header), "")
    if "smard" in notes or re.search(
        r"(original|berechnete )auflösungen|(calculated|original) resolutions", header
    ):
        # Its wholesale prices are headed by their bidding zone, and all others by the word "price".
        return Conventions(
            "Europe/Berlin", day_ahead_columns=feed_prices or r"^(?!.*(preis|price)).*(€|euro?)/mwh"
        )
    # Eloverblik, the portal of Danish meters.
    if re.match(r"målepunkt.*;fra.dato;", header):
        return Conventions("Europe/Copenhagen")
    # ENTSO-E writes CET for the local time of central Europe.
    if header.startswith("mtu (cet"):
        return Conventions("Europe/Berlin")
    # Open-Meteo, as CSV and as JSON. One offset holds for the whole file.
    if offset := re.search(r"utc_offset_seconds(?:: |.*\n(?:[^;]*; ){3})(-?\d+)", notes):
        sums = r"^(?!.*instant).*(radiation|irradiance|precipitation|rain|snowfall|sunshine)"
        return Conventions(fixed_zone(int(offset[1])), stamps={sums: "end", "": "middle"})
    if "pvgis" in notes and re.search(r"latitude \(decimal degrees\)|radiation_db", notes):
        lag = re.search(r"time[ _]offset(?: \(h\))?:;? *(-?[\d.]+)", notes)
        lag_s = 60 * round(60 * float(lag[1])) if lag else 0
        return Conventions("UTC", PVGIS_UNITS, stamps={"": "middle"}, radiation_lag_s=lag_s)
    # NASA POWER. Its local solar time is that of the nearest whole hour of longitude.
    if "-begin header-" in notes:
        longitude = re.search(r"longitude +(-?[\d.]+)", notes)
        zone = (
            fixed_zone(3600 * round(float(longitude[1]) / 15)) if longitude and " in lst" in notes else None
        )
        return Conventions("UTC" if " in utc" in notes else zone, stamps={"": "start"})
    return Conventions(day_ahead_columns=feed_prices)
