"""What a run costs."""

from collections.abc import Iterable

import polars as pl

from metrics.layout import BILLING_PERIODS, IMBALANCE
from metrics.measure import Measured, RunTables, measure

# A percentage misleads once the reference's mean cost is less than this part of its typical size.
NEAR_ZERO_SHARE = 0.25


@measure
def costs(run: RunTables) -> Measured:
    """The run's cost against the reference's, raw and with the stored energy valued."""
    layout = run.layout
    cost = pl.col("stage_cost_eur")
    ref_cost = pl.col("ref_stage_cost_eur")
    money = cost - pl.col("penalty_eur")
    ref_money = ref_cost - pl.col("ref_penalty_eur")
    correction_eur = _correction_eur(run)

    def percent(own: pl.Expr, ref: pl.Expr, extra_eur: pl.Expr | float = 0.0) -> pl.Expr:
        return 100 * (own.sum() + extra_eur - ref.sum()) / ref.sum().abs()

    metrics: Measured = {
        "run_days": pl.len() * layout.step_h / 24,
        "bill_corrected_eur": pl.col("bill_eur").sum() + correction_eur,
        "aac_eur_step": cost.mean(),
        "ref_aac_eur_step": ref_cost.mean(),
        "gap_eur_step": cost.mean() - ref_cost.mean(),
        "gap_pct": percent(cost, ref_cost),
        "gap_corrected_eur_step": (cost.sum() + correction_eur - ref_cost.sum()) / pl.len(),
        "gap_corrected_pct": percent(cost, ref_cost, correction_eur),
        "money_eur_step": money.mean(),
        "penalty_eur_step": pl.col("penalty_eur").mean(),
        "money_gap_pct": percent(money, ref_money),
        "money_gap_corrected_pct": percent(money, ref_money, correction_eur),
        "pct_is_misleading": ref_money.mean().abs() < NEAR_ZERO_SHARE * ref_money.abs().mean(),
    }
    if not _are_shadow_prices_money(run):
        metrics["money_gap_corrected_pct"] = None
        metrics["bill_corrected_eur"] = None
    return metrics


def _are_shadow_prices_money(run: RunTables) -> bool:
    """An orbit that pays a penalty values stored energy at the penalty that it averts."""
    return run.has_yardstick or not run.reference["penalty_eur"].sum()


def _correction_eur(run: RunTables) -> pl.Expr:
    """What the run owes for ending with less energy than the reference, or with a lower peak."""
    layout = run.layout
    # A run that starts off the reference, as under forecast error, is also charged for its head start.
    correction_eur = pl.lit(0.0)
    for state in layout.energy_states:
        name = state.column
        start_value = pl.col(f"shadow_{name}") * (pl.col(name) - pl.col(f"ref_{name}"))
        correction_eur += state.owed_eur.last() + start_value.first()
    if not run.has_yardstick:
        # A run that ends before the reference's peak would otherwise never pay for it.
        for own, ref, period in layout.peak_shares_eur():
            correction_eur += (ref - own.max().over(BILLING_PERIODS[period])).clip(lower_bound=0).sum()
    return correction_eur


@measure
def drawdown(run: RunTables) -> Measured:
    """The worth of the stored energy that the reference uses up. A larger store begins with more of it."""
    if not _are_shadow_prices_money(run):
        return {"ref_drawdown_eur": None, "bill_cyclic_eur": None}
    worth_eur = pl.lit(0.0)
    for name in (state.column for state in run.layout.energy_states):
        used = pl.col(f"ref_{name}").first() - pl.col(f"ref_end_{name}").last()
        worth_eur += pl.col(f"shadow_end_{name}").last() * used
    cyclic_eur = pl.col("bill_eur").sum() + _correction_eur(run) + worth_eur
    return {"ref_drawdown_eur": worth_eur, "bill_cyclic_eur": cyclic_eur}


@measure
def bound(run: RunTables) -> Measured:
    """The least possible bill, and how far the yardstick's lies above it."""
    if not run.has_yardstick:
        return {}
    grid = run.layout.grid
    # No plan counts on an imbalance, so the bound does not know its price.
    luck_eur, ref_luck_eur = (
        pl.col(f"{prefix}{grid.unit}_luck_eur").sum() if grid and grid.markets else pl.lit(0.0)
        for prefix in ("", "ref_")
    )
    bill_eur = pl.col("ref_bill_eur").sum() + ref_luck_eur
    bound_eur = pl.col("ref_bound_eur").sum()
    least_eur = run.layout.tolerance_eur_day * pl.len() * run.layout.step_h / 24
    gap_pct = 100 * (bill_eur - bound_eur) / pl.max_horizontal(bill_eur.abs(), least_eur)
    return {"ref_bound_eur": bound_eur - luck_eur, "ref_bound_gap_pct": gap_pct}


@measure
def bill(run: RunTables) -> Measured:
    """What the operator pays, in all and by unit, with the emissions and the peak."""
    layout = run.layout
    metrics: Measured = {name: pl.col(name).sum() for name in ("bill_eur", "ref_bill_eur")}
    metrics |= {f"bill_eur_{unit}": pl.col(f"{unit}_bill_eur").sum() for unit in layout.billed}
    stores = (unit for unit in layout.stores if f"ref_{unit}_bill_eur" in run.trajectory)
    metrics |= {f"ref_bill_eur_{unit}": pl.col(f"ref_{unit}_bill_eur").sum() for unit in stores}
    metrics["co2_t"] = pl.col("co2_kg").sum() / 1000
    if layout.grid:
        metrics["peak_import_kw"] = pl.col(layout.grid.import_column).max().clip(lower_bound=0)
    return metrics


@measure
def timing(run: RunTables) -> Measured:
    """What the grid's bill would lose if its prices stayed at their means, and the plant ran as it did."""
    grid = run.layout.grid
    if grid is None or f"{grid.unit}_buying_eur_mwh" not in run.trajectory:
        return {}
    import_kw = pl.col(grid.import_column)
    buying, selling = (pl.col(f"{grid.unit}_{way}_eur_mwh") for way in ("buying", "selling"))
    above_eur_mwh = pl.when(import_kw > 0).then(buying - buying.mean()).otherwise(selling - selling.mean())
    # What the batteries end with less than they began with is bought in the last step.
    batteries = {x.unit for x in run.layout.carriers.get("electricity", [])} & run.layout.stores.keys()
    owed_kwh = sum(
        run.layout.stores[x.unit].usable_kwh
        / (x.upper - x.lower)
        * (pl.col(x.column).first() - pl.col(f"end_{x.column}").last())
        for x in run.layout.energy_states
        if x.unit in batteries
    )
    owed_eur = owed_kwh * (buying.last() - buying.mean()) / 1000
    above_eur_h = above_eur_mwh * import_kw
    # The meter's price is the last market's, so each earlier one adds only its difference.
    for market in grid.markets[:-1]:
        gap_eur_mwh = pl.col(f"{grid.unit}_{market}_eur_mwh") - pl.col(
            f"{grid.unit}_{grid.markets[-1]}_eur_mwh"
        )
        above_eur_h += (gap_eur_mwh - gap_eur_mwh.mean()) * pl.col(f"{grid.unit}_{market}_kw")
    return {"timing_eur": above_eur_h.sum() * run.layout.step_h / 1000 + owed_eur}


@measure
def parts(run: RunTables) -> Measured:
    """The bill by what it is for. The parts add up to it, and earnings are below zero.

    Cash is the bill without what is on no invoice: CO₂, wear, and demand that goes short at its price.
    """
    layout = run.layout

    def total(columns: list[str]) -> pl.Expr:
        return sum((pl.col(name).sum() for name in columns), pl.lit(0.0))

    def without_co2(units: Iterable[str]) -> pl.Expr:
        billed = [unit for unit in units if unit in layout.billed]
        co2_columns = [name for unit in billed if (name := f"{unit}_co2_eur") in run.trajectory]
        return total([f"{unit}_bill_eur" for unit in billed]) - total(co2_columns)

    grids = [layout.grid.unit] if layout.grid else []
    peak_eur = total([f"{unit}_peaks_eur" for unit in grids])
    export_eur = -total([f"{unit}_sold_eur" for unit in grids])
    starts_eur = total(run.unit_columns("start_eur"))
    wear_eur = without_co2(layout.stores)
    # A stored run may lack the column. Nothing then says how much of its bill is for CO₂.
    is_co2_known = "co2_eur" in run.trajectory
    co2_eur = total(["co2_eur"] * is_co2_known)
    rest_eur = total(["bill_eur"]) - co2_eur - wear_eur
    grid = layout.grid
    reserves_eur = total([f"{grid.unit}_{name}_eur" for name in grid.reserves] if grid else [])
    imbalance_eur = total([f"{grid.unit}_{IMBALANCE}_eur"] if grid and grid.markets else [])
    return {
        "part_eur_energy": without_co2(grids) - peak_eur - export_eur - reserves_eur - imbalance_eur,
        "part_eur_reserves": reserves_eur,
        "part_eur_imbalance": imbalance_eur,
        "part_eur_peak": peak_eur,
        "part_eur_export": export_eur,
        "part_eur_starts": starts_eur,
        "part_eur_wear": wear_eur,
        "part_eur_fuel": rest_eur - without_co2(grids) - starts_eur,
        "part_eur_co2": co2_eur if is_co2_known else None,
        "cash_eur": rest_eur - without_co2(layout.units_of("demand")) if is_co2_known else None,
    }
