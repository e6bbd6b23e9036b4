"""The tables of the client's page. The first row of each holds its titles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from metrics.advice.intervals import euros, without_noise
from metrics.advice.samples import UNSERVED_EUR
from metrics.finance.cash_flow import CashFlow
from metrics.owner.bill import STORED, UNSERVED, WEAR, bill_parts
from metrics.sizing.appraisal import Appraisal
from metrics.sizing.offer import ClientOffer, payback_text, years_text
from metrics.sizing.options import Option

Rows = list[list[str]]
PLAINER = {STORED: "energy left in storage (on no invoice)", WEAR: "wear of storage (on no invoice)"}
# The energy that a run leaves in the stores, or takes from them, counts as electricity.
ELECTRICITY_EUR = pl.sum_horizontal(
    "part_eur_energy", "part_eur_export", "part_eur_imbalance", "bill_cyclic_eur"
) - pl.col("bill_eur")
# What each other case adds to the bill of a run.
OTHER_PRICES = {
    "The gap between dear and cheap hours shrinks by a quarter": -0.25 * pl.col("timing_eur"),
    "That gap shrinks by half": -0.5 * pl.col("timing_eur"),
    "Electricity is a fifth cheaper": -0.2 * ELECTRICITY_EUR,
    "Electricity is a fifth dearer": 0.2 * ELECTRICITY_EUR,
    "Reserves pay half as much": -0.5 * pl.col("part_eur_reserves"),
    "The peak charge is a quarter lower": -0.25 * pl.col("part_eur_peak"),
    "Fuel is a fifth cheaper": -0.2 * pl.col("part_eur_fuel"),
    "Fuel is a fifth dearer": 0.2 * pl.col("part_eur_fuel"),
}


def key_figures(offer: ClientOffer) -> list[tuple[str, str, str]]:
    """Each with its title, its value and its interval."""
    if (appraisal := offer.appraisal) is None:
        return []
    row = appraisal.row()

    def figure(title: str, name: str, text: Callable[[Any], str]) -> tuple[str, str, str]:
        low, high = (text(row[name + end]) if name + end in row else "" for end in ("_low", "_high"))
        return title, text(row[name]), "" if low == high else f"likely {low} to {high}"

    def money(eur: float) -> str:
        return f"{euros(eur)} €"

    flow = appraisal.cash_flow
    upkeep = f"{money(flow.upkeep_eur_year)} a year"
    price = (
        (money(flow.capex_eur), f"and {upkeep}" * bool(flow.upkeep_eur_year))
        if flow.capex_eur
        else (upkeep, "")
    )
    return [
        ("Cost", *price),
        figure("Saving in the first year", "saving_eur_year", money),
        figure(f"Net present value over {years_text(flow.years.count)}", "npv_eur", money),
        *[figure("Payback", "payback_years", payback_text)] * bool(flow.capex_eur),
    ]


def quote_rows(offer: ClientOffer) -> Rows:
    rows = [
        [offer.item(x), euros(x.purchase.capex_eur), euros(x.upkeep_eur_year), years_text(x.life_years)]
        for x in offer.choice.bought
    ]
    return [["Item", "Price, €", "Each year, €", "Life"], *rows] if len(rows) > 1 else []


def cash_flow_rows(flow: CashFlow) -> Rows:
    lengths = np.append(0, flow.years.lengths)
    residuals_eur = np.zeros(len(lengths))
    residuals_eur[-1] = without_noise(flow.residual_eur, 1e-9 * flow.capex_eur)
    columns = {
        "Purchases": -np.append(flow.capex_eur, flow.renewals_eur),
        "Saving": np.append(0, flow.savings_eur_year) * lengths,
        "Yearly costs": -flow.upkeep_eur_year * lengths,
        "Other equipment": flow.spared_eur_year * lengths,
        "Left at the end": residuals_eur,
    }
    columns = {title: sums_eur for title, sums_eur in columns.items() if sums_eur.any()}
    columns |= {"Net": flow.net_eur, "Net so far": np.cumsum(flow.net_eur), "Present value": flow.present_eur}
    years = ["At the start", *(f"{round(end, 1):g}" for end in flow.years.ends)]
    rows = [
        [year, *(euros(x) if x else "" for x in own)]
        for year, *own in zip(years, *columns.values(), strict=True)
    ]
    return [
        ["Year", *columns],
        *rows[0 if flow.capex_eur else 1 :],
        ["Net present value", *[""] * (len(columns) - 1), euros(flow.npv_eur)],
    ]


def bill_rows(offer: ClientOffer) -> Rows:
    """The first year's bill by part, without the purchase and with it."""
    compared = [option for option in (offer.choice.baseline, offer.choice.shown) if option]

    def first_year_eur(option: Option, sum_eur: pl.Expr) -> float:
        return float(option.mean_rates(option.yearly_eur(sum_eur, offer.choice.years))[0])

    def parts_eur(option: Option) -> dict[str, float]:
        parts = bill_parts(pl.concat(x.all_runs for x in compared), offer.layout)
        parts[WEAR] = parts.get(WEAR, pl.lit(0.0)) - option.covered_wear_eur
        parts[UNSERVED] = parts.get(UNSERVED, pl.lit(0.0)) + UNSERVED_EUR
        sums = {PLAINER.get(title, title): x for title, x in parts.items()} | {
            "the whole bill": option.bill_eur
        }
        return {
            title: without_noise(first_year_eur(option, x), option.noise_eur_year)
            for title, x in sums.items()
        }

    columns = list(map(parts_eur, compared))
    titles = ["Without the purchase" if x is offer.choice.baseline else "With it" for x in compared]
    if len(columns) == 2:
        columns.append({title: columns[0][title] - eur for title, eur in columns[1].items()})
        titles.append("Saving")
    shown = (title for title in columns[0] if any(column[title] for column in columns))
    return [
        ["Part", *titles],
        *(
            [title[0].upper() + title[1:], *(euros(x[title]) if x[title] else "0" for x in columns)]
            for title in shown
        ),
    ]


def what_if_rows(offer: ClientOffer) -> Rows:
    if (usual := offer.appraisal) is None:
        return []
    cases: dict[str, Appraisal] = {"As simulated": usual} | offer.other_years()
    runs = pl.concat([usual.own.all_runs, usual.baseline.all_runs])
    for title, dearer_eur in OTHER_PRICES.items():
        if all(name in runs and not runs[name].has_nulls() for name in dearer_eur.meta.root_names()):
            case = offer.choice.appraisal(usual.own, dearer_eur)
            if abs(case.saving_eur_year.mean - usual.saving_eur_year.mean) > usual.baseline.noise_eur_year:
                cases[title] = case
    rows = [
        [title, euros(x.saving_eur_year.mean), euros(x.npv_eur.mean), payback_text(x.cash_flow.payback_years)]
        for title, x in cases.items()
    ]
    titles = ["Case", "Saving in the first year, €", "Net present value, €", "Payback"]
    return [row if usual.cash_flow.capex_eur else row[:-1] for row in (titles, *rows)]
