"""Each controller's bill and violations, and what MPC saves over it."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields

import polars as pl

from metrics.advice.choice import NEGLIGIBLE_SHARE
from metrics.advice.intervals import (
    LEAST_YEAR_DAYS,
    Estimate,
    daily_mean,
    decimals_for,
    euros,
    without_noise,
)
from metrics.advice.samples import BILL_EUR, LOSS_EUR, Misses, Split, as_samples, with_violation_hours
from metrics.advice.terms import CONTROLLER_PRICE, MPC
from metrics.finance.years import YEAR_DAYS

# A difference below this share of the bill is the solver's rounding.
NOISE_SHARE = 1e-6
CO2_TITLES = "cash €", "CO₂ €", "wear and stored energy €", "MPC saves in cash €"


@dataclass(frozen=True)
class Cash:
    """What is on invoices, and beside it the CO₂ at `co2_eur_t`. Neither counts the stored energy."""

    bill_eur: float
    co2_eur: float
    saving_eur: float
    """What MPC saves on invoices."""
    co2_saving_eur: float


@dataclass(frozen=True)
class Standing:
    """One controller over the weeks judged. Sums are for `days`."""

    controller: str
    prose_name: str
    runs: int
    days: float
    bill_eur: Estimate
    """It has an interval if the runs are a sample of the days."""
    loss_pct: float | None
    """None if it loses something where perfect foresight pays nothing."""
    saving_eur: Estimate
    """What MPC saves over it. 0 for MPC itself."""
    unserved_saving_eur: float
    """What MPC saves beside that, in the penalty for unserved demand."""
    captured_pct: float | None
    """The saving, as a share of what perfect foresight would save over it."""
    breach_k_h: float
    violation_h: float
    unserved_kwh: float
    unavoidable_k_h: float
    """The breach of perfect foresight."""
    misses: Misses
    negligible_eur: float
    """A bill that differs from its own by less is equal."""
    cash: Cash | None
    """None for stored runs that do not tell it."""
    cheaper_to_have_eur: float = 0
    """By how much its own price is below MPC's."""

    @property
    def net_saving_eur(self) -> float:
        """What MPC saves over it, after the prices of the two."""
        return self.saving_eur.mean - self.cheaper_to_have_eur

    @property
    def has_co2(self) -> bool:
        return bool(self.cash and (self.cash.co2_eur or self.cash.co2_saving_eur))

    def cells(self) -> dict[str, str]:
        """Its row of the table, by title."""
        is_plain = self.prose_name == self.controller
        is_rival = self.controller != MPC
        cash = self.cash
        return {
            "controller": self.controller if is_plain else f"{self.prose_name} ({self.controller})",
            "bill €": self.bill_eur.text,
            "cash €": euros(cash.bill_eur) if cash else "",
            "CO₂ €": euros(cash.co2_eur) if cash else "",
            "wear and stored energy €": euros(self._uninvoiced_eur(cash)) if cash else "",
            "loss %": "" if self.loss_pct is None else f"{self.loss_pct:z.1f}",
            "MPC saves €": self.saving_eur.text if is_rival else "",
            "MPC saves in cash €": euros(cash.saving_eur) if cash and is_rival else "",
            "of the possible %": "" if self.captured_pct is None else f"{self.captured_pct:z.0f}",
            **{title: amount_text(value) for title, value in self.misses_by_title.items()},
        }

    def _uninvoiced_eur(self, cash: Cash) -> float:
        rest_eur = self.bill_eur.mean - cash.bill_eur - cash.co2_eur
        return without_noise(rest_eur, NOISE_SHARE * abs(self.bill_eur.mean))

    @property
    def misses_by_title(self) -> dict[str, float]:
        return {
            "outside band K·h": self.breach_k_h,
            "over a limit h": self.violation_h,
            "unserved kWh": self.unserved_kwh,
        }


def amount_text(value: float) -> str:
    """With one decimal, or as many as show that it is not 0."""
    return f"{value:,.{decimals_for([value], 1, digits=1)}f}"


def standing_rows(table: list[Standing]) -> list[list[str]]:
    """The first holds the titles. A kind of miss that no controller has gets no column, nor does free CO₂."""
    hidden = {title for title in table[0].misses_by_title if not any(x.misses_by_title[title] for x in table)}
    if not any(each.has_co2 for each in table):
        hidden.update(CO2_TITLES)
    rows = [each.cells() for each in table]
    titles = [title for title in rows[0] if title not in hidden]
    return [titles, *([row[title] for title in titles] for row in rows)]


def standings(
    runs: pl.DataFrame,
    step_h: float,
    prose_names: Mapping[str, str],
    covered_days: float | None = None,
    split: Split | None = None,
    tolerance_eur_day: float = 0,
) -> list[Standing]:
    """How each controller fared, MPC first. Empty without MPC.

    `runs` has one finished run for each controller and week.

    The runs stand for `covered_days`, by default their own. Only data with every season are scaled to a year.
    """
    runs = runs.drop_nulls("bill_corrected_eur").sort("week", maintain_order=True)
    runs = with_violation_hours(runs, step_h)
    mpc = runs.filter(controller=MPC)
    covered_days = covered_days or float(mpc["run_days"].sum())
    table = []
    for name in dict.fromkeys([MPC, *prose_names, *runs["controller"]]):
        own = runs.filter(pl.col("week").is_in(mpc["week"].implode()), controller=name)
        if own.height:
            paired = mpc.filter(pl.col("week").is_in(own["week"].implode()))
            prose_name = prose_names.get(name, name)
            table.append(_standing(prose_name, own, paired, covered_days, split, tolerance_eur_day))
    return table


def _standing(
    prose_name: str,
    own: pl.DataFrame,
    mpc: pl.DataFrame,
    covered_days: float,
    split: Split | None,
    tolerance_eur_day: float,
) -> Standing:
    is_year = covered_days >= LEAST_YEAR_DAYS
    run_days = own["run_days"].sum()
    days = YEAR_DAYS if is_year else covered_days
    samples = as_samples(own, split)
    mpc_samples = as_samples(mpc, split)

    def estimate(sums_eur: pl.Series, *, is_widened: bool = True) -> Estimate:
        first_days = samples["day"].to_numpy() if is_year else None
        daily = daily_mean(sums_eur.to_numpy(), samples["days"].to_numpy(), first_days, is_widened=is_widened)
        return daily.times(days)

    def total(column: pl.Expr | str, runs: pl.DataFrame = own) -> float:
        return float(runs.select(column).sum().item() * days / run_days)

    bill_eur = Estimate(total(BILL_EUR), None)
    if run_days < covered_days - 1 and samples.height == own.height:
        bill_eur = estimate(own.select(BILL_EUR).to_series(), is_widened=False)
    is_rival = own["controller"][0] != MPC
    least_bill_eur = tolerance_eur_day * days
    size_eur = max(abs(bill_eur.mean), least_bill_eur)
    noise_eur = NOISE_SHARE * size_eur
    loss_eur = total(LOSS_EUR)
    loss_pct = None if abs(loss_eur) > least_bill_eur else 0.0
    if (foreseen_eur := abs(total(BILL_EUR) - loss_eur)) > least_bill_eur:
        loss_pct = 100 * loss_eur / foreseen_eur
    # A year's peak is set once, and nothing says how another would fall. So all that rests on it is in doubt.
    lone_eur = abs(estimate(samples["lone_eur"] - mpc_samples["lone_eur"]).mean)
    saving_eur = estimate(samples["loss_eur"] - mpc_samples["loss_eur"]).widened(lone_eur)
    saving_eur = saving_eur.without_noise(noise_eur)
    cash = None
    if "cash_eur" in own and not (own["cash_eur"].has_nulls() or mpc["cash_eur"].has_nulls()):
        own_eur = [total(name) for name in ("cash_eur", "part_eur_co2")]
        saved_eur = [total(name) - total(name, mpc) for name in ("cash_eur", "part_eur_co2")]
        cash = Cash(*(without_noise(eur, noise_eur) for eur in (*own_eur, *saved_eur)))
    return Standing(
        controller=own["controller"][0],
        prose_name=prose_name,
        runs=own.height,
        days=days,
        bill_eur=bill_eur,
        loss_pct=loss_pct,
        saving_eur=saving_eur if is_rival else Estimate(0.0, None),
        unserved_saving_eur=estimate(samples["unserved_eur"] - mpc_samples["unserved_eur"]).mean,
        captured_pct=100 * saving_eur.mean / loss_eur if is_rival and loss_eur > noise_eur else None,
        breach_k_h=total("band_breach_k_h"),
        violation_h=total("violation_h"),
        unserved_kwh=total("unserved_kwh"),
        unavoidable_k_h=total("ref_band_breach_k_h"),
        misses=Misses.of(own),
        negligible_eur=NEGLIGIBLE_SHARE * size_eur,
        cash=cash,
        cheaper_to_have_eur=(_price_eur_year(mpc) - _price_eur_year(own)) * days / YEAR_DAYS,
    )


def _price_eur_year(runs: pl.DataFrame) -> float:
    return float(runs[CONTROLLER_PRICE][0] or 0) if CONTROLLER_PRICE in runs else 0


def standings_table(rows: list[Standing], advised: str | None) -> pl.DataFrame:
    """The standings with the columns that docs/python.md lists. Its sums are always for 365 days."""
    records = []
    for row in rows:
        factor = YEAR_DAYS / row.days
        saving = row.saving_eur.times(factor)
        bill = row.bill_eur.times(factor)
        misses = (factor * each for each in row.misses_by_title.values())
        money = bill.mean, row.loss_pct, saving.mean, saving.half_width
        cash = [factor * eur for eur in astuple(row.cash)] if row.cash else [None] * len(fields(Cash))
        records.append(
            (row.controller, *money, *misses, bill.half_width, row.days, row.controller == advised, *cash)
        )
    numbers = ["bill_eur", "loss_pct", "mpc_saves_eur", "interval_eur"]
    numbers += ["band_breach_k_h", "violation_h", "unserved_kwh", "bill_interval_eur", "covered_days"]
    schema = {"controller": pl.String, **dict.fromkeys(numbers, pl.Float64), "is_advised": pl.Boolean}
    schema |= dict.fromkeys(("cash_eur", "co2_eur", "mpc_saves_cash_eur", "mpc_saves_co2_eur"), pl.Float64)
    return pl.DataFrame(records, pl.Schema(schema), orient="row")
