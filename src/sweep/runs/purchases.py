"""What a run's equipment and controller cost, from the prices in its config."""

from metrics.finance.assets import Asset, Purchase
from model.parameters import near_miss
from model.units import Unit
from model.units.base import PRICE_KEYS
from model.units.varying import Named
from sweep.config.finance import OWN_CONTROLLER
from sweep.config.run import RunConfig
from sweep.config.tree import flatten
from sweep.errors import InputError

KINDS_OF_PRICE = "capex_eur", "yearly_eur"


def priced_sizes(name: str, unit: Unit) -> dict[str, tuple[float, str, float]]:
    """For each size that has a price, by its config key: its value, the kind of price, and that for each."""
    found: dict[str, tuple[float, str, float]] = {}
    sizes = _sizes(unit) if unit.capex_eur or unit.yearly_eur else {}
    for kind in KINDS_OF_PRICE:
        for key, price_eur in flatten(getattr(unit, kind)).items():
            known = next((each for each in (key, f"{key}.scale") if each in sizes), None)
            if known is None:
                raise InputError(
                    f"plant.{name}.{kind}.{key}: {name} has no such size that is set. {near_miss(key, sizes)}"
                )
            if other := found.get(f"plant.{name}.{known}"):
                raise InputError(
                    f"plant.{name}.{other[1]}.{key} and plant.{name}.{kind}.{key} both price that size. "
                    "Set one of them to null."
                )
            found[f"plant.{name}.{known}"] = sizes[known], kind, price_eur
    return found


def purchases(config: RunConfig) -> list[Purchase]:
    """Those that cost anything. A unit that a size of 0 has removed does not, whatever its other sizes."""
    rate = config.finance.discount_rate
    units = (config.true_plant or config.plant).items()
    found = [*(_of_unit(name, unit, rate) for name, unit in units), _of_controller(config)]
    return [each for each in found if each and (each.capex_eur or each.yearly_eur or each.cycle_life)]


def list_price_eur_year(config: RunConfig) -> float:
    """What they cost if each lasts its years."""
    return sum(Asset(purchase).eur_year for purchase in purchases(config))


def _of_unit(name: str, unit: Unit, discount_rate: float) -> Purchase | None:
    if not any(getattr(unit, key, None) for key in PRICE_KEYS):
        return None
    priced = priced_sizes(name, unit).values()
    _check_terms(
        f"plant.{name}",
        bool(unit.fixed_capex_eur or flatten(unit.capex_eur)),
        unit.life_years,
        unit.upkeep_share,
    )
    if unit.has_no_size or (priced and not any(size for size, *_ in priced)):
        return None
    capex_eur, yearly_eur = (
        sum(size * price_eur for size, own, price_eur in priced if own == kind) for kind in KINDS_OF_PRICE
    )
    return Purchase(
        unit=name,
        capex_eur=capex_eur + unit.fixed_capex_eur,
        upkeep_share=unit.upkeep_share,
        yearly_eur=yearly_eur,
        life_years=unit.life_years,
        discount_rate=discount_rate,
        is_store=unit.storage() is not None,
        cycle_life=getattr(unit, "cycle_life", None),
    )


def _of_controller(config: RunConfig) -> Purchase | None:
    finance = config.finance
    for name, each in finance.controllers.items():
        _check_terms(f"finance.controllers.{name}", bool(each.capex_eur), each.life_years, each.upkeep_share)
    name = config.controller if isinstance(config.controller, str) else OWN_CONTROLLER
    if (price := finance.controllers.get(name)) is None:
        return None
    return Purchase(unit=None, discount_rate=finance.discount_rate, **price.model_dump())


def _check_terms(key: str, is_bought: bool, life_years: float | None, upkeep_share: float) -> None:
    if is_bought and not life_years:
        raise InputError(f"{key} has a purchase price, which needs a life. Set {key}.life_years.")
    if upkeep_share and not is_bought:
        raise InputError(f"{key}.upkeep_share is a share of the purchase price. Set {key}.capex_eur.")


def _sizes(unit: Unit) -> dict[str, float]:
    """Its numbers. The size of a parameter that follows a series is the factor on that."""
    values = {key: getattr(unit, key) for key in type(unit).model_fields if key not in PRICE_KEYS}
    numbers = {key: float(x) for key, x in values.items() if type(x) in (int, float)}
    return numbers | {f"{key}.scale": x.scale for key, x in values.items() if isinstance(x, Named)}
