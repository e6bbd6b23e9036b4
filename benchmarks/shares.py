"""What MPC and the rule capture of perfect foresight's saving over `idle`, under `+grid=year` and untuned.

It needs the real data.
"""

import common  # isort: skip

import argparse
import tempfile
from pathlib import Path

import cases
import waits

FOLDER = cases.REAL_DATA.parent
HOURLY = "step_minutes=60"
CAMPUS = [*cases.CAMPUS, cases.ZONE]
FEBRUARY_TO_NOVEMBER = [f"plant={FOLDER}/savings/peak.yaml", *CAMPUS, "week=2019-02-01", "days=303"]
MARKETS = cases.REAL_DATA / "markets_2024.csv"


def home(number):
    return [
        f"plant={FOLDER}/savings/citylearn.yaml",
        f"data.file={cases.REAL_DATA}/citylearn_2022.csv",
        f"plant.house.power_kw=load{number}_kw",
        f"plant.roof.power_kw=pv{number}_kw",
        *["timezone=UTC", "forecast.known=[price]", "week=2016-08-01", "days=337", HOURLY],
    ]


CASES = {
    **{f"home{number}": home(number) for number in range(1, 7)},
    "peak": [*FEBRUARY_TO_NOVEMBER, HOURLY],
    "cavern": [f"plant={FOLDER}/faults/cavern.yaml", *CAMPUS, HOURLY],
    "two_levels": [
        f"plant={FOLDER}/faults/two_levels.yaml",
        *[*CAMPUS, HOURLY, "week=2019-04-15", "days=14", "forecast.price_known=at_delivery"],
    ],
    "quarters": [*FEBRUARY_TO_NOVEMBER, "step_minutes=15", "replan_minutes=60"],
    "quarters_with_sun": [
        f"plant={FOLDER}/faults/factory.yaml",
        *[*CAMPUS, *(f"data.price.{word}" for word in cases.AUCTION)],
        *["week=2019-04-01", "days=91", "step_minutes=15", "replan_minutes=60"],
    ],
    "intraday": [
        f"plant={FOLDER}/faults/battery.yaml",
        *[f"data.file={MARKETS}", "data.price.column=intraday_eur_mwh", cases.ZONE],
        *[f"forecast.day_ahead.file={MARKETS}", "forecast.day_ahead.column=day_ahead_eur_mwh"],
        *["week=2024-02-01", "days=120", "step_minutes=15"],
    ],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    common.print_header("case", "possible saving", "MPC", "rule", "MPC's invoices", "the rule's")
    with tempfile.TemporaryDirectory() as scratch:
        for name in parser.parse_args().cases or CASES:
            words = ["+grid=year", *CASES[name], "axes.controller=[empc,rule,idle]", *waits.QUIET]
            mpc, rule, idle = waits.run(Path(scratch, name), words)[0].table.iter_rows(named=True)
            possible = idle["bill_corrected_eur"] - idle["ref_bill_eur"]
            shares = ((idle["bill_corrected_eur"] - x["bill_corrected_eur"]) / possible for x in (mpc, rule))
            invoices = (f"{x['bill_eur']:,.0f}" for x in (mpc, rule))
            common.print_row(name, f"{possible:,.0f}", *(f"{share:.1%}" for share in shares), *invoices)


if __name__ == "__main__":
    main()
