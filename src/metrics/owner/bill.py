"""A bill by its parts."""

import polars as pl

from metrics.advice.intervals import euros
from metrics.tables import listed

PARTS = {
    "part_eur_energy": "energy bought",
    "part_eur_peak": "peak charge",
    "part_eur_export": "export",
    "part_eur_fuel": "fuel and other running costs",
    "part_eur_starts": "starts",
    "part_eur_wear": "wear of stores",
}
LEAST_EUR = 0.005
# A part is named from this share of the largest difference.
TELLING_SHARE = 0.1


def bill_parts(runs: pl.DataFrame) -> dict[str, pl.Expr]:
    """Those that any of the runs has, by title. Empty if they are not stored."""
    if any(name not in runs or runs[name].has_nulls() for name in PARTS):
        return {}
    parts = {title: pl.col(name) for name, title in PARTS.items()}
    parts["change in stored energy"] = pl.col("bill_corrected_eur") - pl.col("bill_eur")
    return {title: part for title, part in parts.items() if runs.select(part.abs().sum()).item() > LEAST_EUR}


def summed_eur(parts: dict[str, pl.Expr], runs: pl.DataFrame, days: float) -> dict[str, float]:
    """Each part over the runs, scaled to so many days."""
    return {
        title: runs.select(days * x.sum() / pl.col("run_days").sum()).item() for title, x in parts.items()
    }


def sources_text(own_eur: dict[str, float], other_eur: dict[str, float]) -> str:
    """Such as "By part: peak charge 90 € better and starts 15 € worse"."""
    less_eur = {title: other_eur[title] - own_eur[title] for title in own_eur}
    least_eur = max(TELLING_SHARE * max(map(abs, less_eur.values()), default=0), LEAST_EUR)
    telling = sorted(
        (title for title in less_eur if abs(less_eur[title]) > least_eur), key=less_eur.__getitem__
    )
    clauses = [
        f"{title} {euros(abs(less_eur[title]))} € {'better' if less_eur[title] > 0 else 'worse'}"
        for title in reversed(telling)
    ]
    return f"By part: {listed(clauses)}." if len(own_eur) > 1 and clauses else ""
