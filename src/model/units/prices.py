"""The kinds of number in a quote for equipment."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

MOST_LIFE_YEARS = 100


def _checked_prices(prices_eur: dict[str, Any]) -> dict[str, Any]:
    """A price may stand one level down, as that of `power_kw.scale` does."""
    checked: dict[str, Any] = {}
    for key, price in prices_eur.items():
        if isinstance(price, dict):
            checked[key] = _checked_prices(price)
        elif type(price) in (int, float) and 0 <= price < math.inf:
            checked[key] = float(price)
        elif price is not None:
            raise ValueError(f"{key} must be a number greater than or equal to 0, not {price!r}")
    return checked


def _by_size(prices_eur: Any) -> Any:
    if not isinstance(prices_eur, dict | None):
        raise ValueError(f"name the size that has this price, as in {{capacity_kwh: {prices_eur}}}")
    return prices_eur or {}


def _checked_rate(rate: float) -> float:
    if rate >= 1:
        raise ValueError(f"must be below 1. For {rate:g} %, write {rate / 100:g}")
    return rate


SizePrices = Annotated[dict[str, Any], BeforeValidator(_by_size), AfterValidator(_checked_prices)]
YearlyRate = Annotated[float, Field(ge=0), AfterValidator(_checked_rate)]
LifeYears = Annotated[float, Field(gt=0, le=MOST_LIFE_YEARS)]
