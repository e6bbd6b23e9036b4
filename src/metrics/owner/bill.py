"""A bill by its parts."""

import polars as pl

from metrics.advice.intervals import euros, without_noise
from metrics.advice.samples import BILL_EUR
from metrics.advice.standings import NOISE_SHARE
from metrics.layout import Layout
from metrics.tables import listed

FUEL = "fuel and other running costs"
WEAR = "wear of stores"
UNSERVED = "demand not served"
STORED = "change in stored energy and work owed"
CO2 = "price put on CO₂"
UNINVOICED = CO2, WEAR, UNSERVED, STORED
PARTS = {
    "part_eur_energy": "energy bought",
    "part_eur_peak": "peak charge",
    "part_eur_export": "export",
    "part_eur_fuel": FUEL,
    "part_eur_starts": "starts",
    "part_eur_wear": WEAR,
}
TRADED_PARTS = {"part_eur_reserves": "reserves", "part_eur_imbalance": "imbalance"}
# A part is named from this share of the largest difference.
TELLING_SHARE = 0.1
ROUNDING_SHARE = 0.005


def bill_parts(runs: pl.DataFrame, layout: Layout) -> dict[str, pl.Expr]:
    """Those that any of the runs has, by title. Empty if they are not stored."""
    if any(name not in runs or runs[name].has_nulls() for name in PARTS):
        return {}
    parts = {title: pl.col(name) for name, title in PARTS.items()}
    if layout.grid and layout.grid.markets:
        parts = {
            "energy bought less sold" if x == PARTS["part_eur_energy"] else x: eur for x, eur in parts.items()
        }
    parts |= {title: pl.col(name).fill_null(0) for name, title in TRADED_PARTS.items() if name in runs}
    if "part_eur_co2" in runs and not runs["part_eur_co2"].has_nulls():
        parts[CO2] = pl.col("part_eur_co2")
    if shed := [f"bill_eur_{unit}" for unit in layout.units_of("demand") if unit in layout.billed]:
        parts[UNSERVED] = pl.sum_horizontal(shed)
        parts[FUEL] -= parts[UNSERVED]
    parts[STORED] = BILL_EUR - pl.col("bill_eur")
    sizes_eur = {title: runs.select(part.abs().sum()).item() for title, part in parts.items()}
    least_eur = _least_eur(sizes_eur)
    return {title: part for title, part in parts.items() if sizes_eur[title] > least_eur}


def _least_eur(parts_eur: dict[str, float]) -> float:
    """A sum below this is the solver's rounding."""
    return NOISE_SHARE * sum(map(abs, parts_eur.values()))


def summed_eur(parts: dict[str, pl.Expr], runs: pl.DataFrame, days: float) -> dict[str, float]:
    """Each part over the runs, scaled to so many days."""
    sums_eur = {
        title: runs.select(days * x.sum() / pl.col("run_days").sum()).item() for title, x in parts.items()
    }
    return {title: without_noise(eur, _least_eur(sums_eur)) for title, eur in sums_eur.items()}


def invoice_text(parts_eur: dict[str, float]) -> str:
    """What the invoices come to, if CO₂ has a price or they are not all of the bill."""
    bill_eur = sum(parts_eur.values())
    rest_eur = _uninvoiced_eur(parts_eur)
    if CO2 not in parts_eur and abs(rest_eur) <= max(ROUNDING_SHARE * abs(bill_eur), _least_eur(parts_eur)):
        return ""
    counted = listed([title for title in UNINVOICED if title in parts_eur])
    return f" The bill counts the {counted}. The invoices alone come to {euros(bill_eur - rest_eur)} €."


def _uninvoiced_eur(parts_eur: dict[str, float]) -> float:
    return sum(parts_eur.get(title, 0) for title in UNINVOICED)


def sources_text(own_eur: dict[str, float], other_eur: dict[str, float]) -> str:
    """Where MPC saves, such as "peak charge 90 € better and starts 15 € worse". The parts add up."""
    less_eur = {title: other_eur[title] - own_eur[title] for title in own_eur}
    noise_eur = _least_eur(own_eur)
    least_eur = max(TELLING_SHARE * max(map(abs, less_eur.values()), default=0), noise_eur)
    by_gain = sorted(less_eur.items(), key=lambda part: -part[1])
    named_eur = {title: eur for title, eur in by_gain if abs(eur) > least_eur}
    if len(own_eur) < 2 or not named_eur:
        return ""
    saving_eur = sum(less_eur.values())
    if abs(rest_eur := saving_eur - sum(named_eur.values())) > ROUNDING_SHARE * abs(saving_eur):
        others = [title for title in less_eur if title not in named_eur and abs(less_eur[title]) > noise_eur]
        named_eur[others[0] if len(others) == 1 else "the rest"] = rest_eur
    clauses = [f"{title} {_change_text(eur)}" for title, eur in named_eur.items()]
    text = f"For MPC, by part: {listed(clauses)}."
    uninvoiced_eur = _uninvoiced_eur(less_eur)
    if CO2 in less_eur or abs(uninvoiced_eur) > TELLING_SHARE * abs(saving_eur):
        invoiced_eur = without_noise(saving_eur - uninvoiced_eur, noise_eur)
        text += f" On invoices alone it comes out {_change_text(invoiced_eur)}."
    return text


def _change_text(less_eur: float) -> str:
    return f"{euros(abs(less_eur))} € {'better' if less_eur > 0 else 'worse'}"
