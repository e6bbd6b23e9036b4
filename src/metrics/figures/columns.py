"""The columns of a table of runs, as the terminal and the report show it."""

from metrics.advice.intervals import decimals_for
from metrics.view import SweepView

Columns = dict[str, tuple[str, str]]
"""By column of the results: its title and its format."""
CO2_COLUMNS: Columns = {"cash_eur": ("cash €", ",.2f"), "part_eur_co2": ("CO₂ €", ",.2f")}


def run_columns(columns: Columns, sweep: SweepView) -> Columns:
    """These and the user's own. Where CO₂ has a price, that and the cash follow the bill."""
    ok = sweep.ok
    if "part_eur_co2" in ok and ok["part_eur_co2"].abs().sum():
        columns = {"bill_eur": columns["bill_eur"]} | CO2_COLUMNS | columns
    fitted = {}
    for name, (title, style) in columns.items():
        if "_eur" in name and name in ok:
            # Sums in a large unit of money need more decimals.
            opening, usual = style.removesuffix("f").split(".")
            fitted[name] = title, f"{opening}.{decimals_for(ok[name], int(usual), digits=3)}f"
    return columns | fitted | {name: (name, ",.4g") for name in sweep.own_metrics}
