"""The other years of prices that a user's file may hold."""

from collections.abc import Iterator

from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.planning.plan import SweepPlan

MOST_PRICE_YEARS = 3
FARTHEST_YEARS = 8


def other_price_years(plan: SweepPlan, config: RunConfig) -> Iterator[tuple[int, Tree]]:
    """Each year to try, the latest first, with the keys that read its prices. The file may lack any."""
    origins = (each["price"] for each in plan.notes.origins if "price" in each)
    if (
        not any(not origin["synthetic"] for origin in origins)
        or config.data.own("price").constant is not None
    ):
        return
    own_year = config.data.own("price").year or config.data.year or plan.inputs.span(config).first.year
    keys = ["data.price.year", *["forecast.day_ahead.year"] * config.forecast.day_ahead.has_file]
    for year in range(own_year + FARTHEST_YEARS, own_year - FARTHEST_YEARS - 1, -1):
        if year != own_year:
            yield year, dict.fromkeys(keys, year)
