"""The yearly total of each set of sizes: under the advised controller, under the rule, and with foresight."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from metrics.advice.intervals import YEAR_DAYS
from metrics.advice.samples import LIMIT_FACTOR, UNSERVED_BILL_SHARE, UNSERVED_EUR, Misses, share_of_bill
from metrics.exploration.design import ADVISED, AS_GIVEN, POINT, RULE, UNDER
from metrics.exploration.points import HAS_FAILED, point_means

FORESIGHT = "foresight"
VIEWS = (ADVISED, RULE, FORESIGHT)
TOTAL = "compared_eur_year"
CO2 = "co2_eur_year"
IS_FIT = "is_fit"
# Totals that agree in so many digits are equal.
EQUAL_DIGITS = 8
MISSES = ["band_breach_k_h", "violation_share", "unserved_kwh", "run_days", "ref_bill_eur", "unserved_eur"]


def with_totals(runs: pl.DataFrame) -> pl.DataFrame:
    """The runs with `TOTAL`, and again those of the advised controller for their yardsticks.

    The total has the stores end as they began, and unserved demand at its penalty.
    """
    needed = [*MISSES, "ref_drawdown_eur", "ref_total_penalty_eur", "part_eur_co2"]
    runs = runs.with_columns(pl.lit(None, pl.Float64).alias(name) for name in needed if name not in runs)
    runs = runs.with_columns(unserved_eur=UNSERVED_EUR)
    per_year = YEAR_DAYS / pl.col("run_days")
    own_eur = pl.col("total_cyclic_eur_year") + pl.col("unserved_eur") * per_year
    foreseen_eur = (pl.col("ref_bill_eur") + pl.col("ref_drawdown_eur")) * per_year + pl.col("sizes_eur_year")
    foreseen = runs.filter(pl.col(UNDER) == ADVISED).with_columns(pl.lit(FORESIGHT).alias(UNDER))
    return pl.concat(
        [
            runs.with_columns(own_eur.alias(TOTAL), (pl.col("part_eur_co2") * per_year).alias(CO2)),
            foreseen.with_columns(foreseen_eur.alias(TOTAL)),
        ],
        how="diagonal",
    )


def point_totals(runs: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """A row for each point and each of the `VIEWS`.

    A point is fit if it keeps the limits as well as the plant that was given, since no bill counts those.
    """
    columns = [TOTAL, "sizes_eur_year", "ref_total_penalty_eur", *MISSES, CO2]
    points = point_means(with_totals(runs), columns, keys, [UNDER])
    parts = [
        own.with_columns(pl.Series(IS_FIT, list(_fitness(own)), pl.Boolean))
        for own in points.partition_by(UNDER, maintain_order=True)
    ]
    return pl.concat(parts).select(POINT, UNDER, *keys, *columns[:2], *MISSES[:4], HAS_FAILED, IS_FIT, CO2)


def least(points: pl.DataFrame, under: str) -> dict[str, Any] | None:
    """The fit point with the least total. Of equals, the cheapest to buy."""
    fit = points.filter(IS_FIT, pl.col(UNDER) == under).sort(
        pl.col(TOTAL).round_sig_figs(EQUAL_DIGITS), "sizes_eur_year", POINT
    )
    return fit.row(0, named=True) if fit.height else None


def _fitness(points: pl.DataFrame) -> Iterator[bool]:
    whole = points.drop_nulls(TOTAL)
    given = whole.filter(pl.col(POINT) == AS_GIVEN)
    # If that has failed, the point that misses least stands in.
    standards = given if given.height else whole.sort("unserved_kwh", "band_breach_k_h", "violation_share")
    for point in points.iter_rows(named=True):
        yield point[TOTAL] is not None and _is_no_worse(point, standards.row(0, named=True))


def _is_no_worse(point: dict[str, Any], standard: dict[str, Any]) -> bool:
    if point[UNDER] == FORESIGHT:
        allowed_eur = UNSERVED_BILL_SHARE * abs(standard["ref_bill_eur"])
        return bool(
            point["ref_total_penalty_eur"] <= LIMIT_FACTOR * standard["ref_total_penalty_eur"] + allowed_eur
        )
    return _misses(point).is_no_worse_than(_misses(standard))


def _misses(point: dict[str, Any]) -> Misses:
    """All of them count, also those that foresight has too: the sizes are to blame for those."""
    return Misses(
        point["band_breach_k_h"] / (24 * point["run_days"]),
        point["violation_share"],
        share_of_bill(point["unserved_eur"], point["ref_bill_eur"]),
    )
