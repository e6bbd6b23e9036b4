"""A published year of a home in Trondheim, with a battery and a peak charge in tiers.

The home, its data and the published bills are those of Pérez-Piñeiro, Skogestad and Boyd, "Home Energy
Management with Dynamic Tariffs and Tiered Peak Power Charges". It needs the real data.
"""

import common  # isort: skip

import argparse
import tempfile
from pathlib import Path

import cases
import waits

DATA = cases.REAL_DATA / "trondheim.csv"
HOME = [
    f"plant={cases.REAL_DATA.parent}/flexibility/trondheim.yaml",
    f"data.file={DATA}",
    "currency=NOK",
    "step_minutes=60",
    # The file stamps its local hours as UTC.
    "timezone=UTC",
    f"forecast.day_ahead.file={DATA}",
    "forecast.day_ahead.column=price_eur_mwh",
    "forecast.known=[fee_eur_mwh]",
    "days=365",
]
PUBLISHED_2022_NOK = {"no battery": 25_052, "empc": 21_568, "perfect foresight": 21_204}


def ending_half_full_nok(trajectory, prefix=""):
    """The bill, with the battery's last level valued against its first."""
    last = trajectory.row(-1, named=True)
    lacking = trajectory["battery_soc"][0] - last[f"{prefix}end_battery_soc"]
    return trajectory[f"{prefix}bill_eur"].sum() + lacking * last["shadow_end_battery_soc"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", type=int, default=2022, choices=[2021, 2022])
    year = parser.parse_args().year
    words = ["+grid=year", *HOME, f"week={year}-01-01"]
    common.print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        results, seconds = waits.run(Path(scratch, "year"), words)
        bare_words = [*words, "plant.battery.capacity_kwh=0", "axes.controller=[idle]", *waits.QUIET]
        bills_nok = {"no battery": waits.run(Path(scratch, "bare"), bare_words)[0].table["bill_eur"].item()}
        for controller, run_id in results.table.select("controller", "run_id").reverse().rows():
            trajectory = results.trajectory(run_id)
            bills_nok[controller] = ending_half_full_nok(trajectory)
        bills_nok["perfect foresight"] = ending_half_full_nok(trajectory, "ref_")
    common.print_header(year, "NOK", "of the possible saving", "published")
    possible_nok = bills_nok["no battery"] - bills_nok["perfect foresight"]
    for name, bill_nok in bills_nok.items():
        published = f"{PUBLISHED_2022_NOK[name]:,}" if year == 2022 and name in PUBLISHED_2022_NOK else ""
        share = (bills_nok["no battery"] - bill_nok) / possible_nok
        common.print_row(name, f"{bill_nok:,.0f}", f"{share:.0%}", published)
    print(f"\n+grid=year took {seconds:.0f} s.")


if __name__ == "__main__":
    main()
