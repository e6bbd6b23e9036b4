"""The few facts that publishers leave out of their files."""

import re
from dataclasses import dataclass, field

from sweep.data.files.table import Table


@dataclass(frozen=True)
class Conventions:
    timezone: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    end_stamped: str | None = None
    """A pattern for the columns whose value covers the interval before its stamp."""


DWD_UNITS = {
    **dict.fromkeys(
        ("tt_tu", "tt_10", "tm5_10", "v_te005", "v_te010", "v_te020", "v_te050", "v_te100"), "°C"
    ),
    **dict.fromkeys(("gs_10", "ds_10"), "J/cm²"),
}


def conventions(table: Table) -> Conventions:
    header, notes = ";".join(table.names.values()).lower(), "\n".join(table.notes).lower()
    if "mess_datum" in header:
        return Conventions("UTC", DWD_UNITS, end_stamped=r"^[gd]s_10$")
    if "smard" in notes or re.search(
        r"(original|berechnete )auflösungen|(calculated|original) resolutions", header
    ):
        return Conventions("Europe/Berlin")
    # ENTSO-E writes CET for the local time of central Europe.
    if header.startswith("mtu (cet"):
        return Conventions("Europe/Berlin")
    # Open-Meteo, as CSV and as JSON. One offset holds for the whole file.
    if offset := re.search(r"utc_offset_seconds(?:: |.*\n(?:[^;]*; ){3})(-?\d+)", notes):
        hours, minutes = divmod(abs(int(offset[1])) // 60, 60)
        zone = f"UTC{'-' if offset[1].startswith('-') else '+'}{hours:02}:{minutes:02}"
        return Conventions(zone, end_stamped=r"^(?!.*instant).*(radiation|irradiance)")
    return Conventions()
