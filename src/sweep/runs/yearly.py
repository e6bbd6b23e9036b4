"""What a plant's sizes cost in a year."""

from model.parameters import near_miss
from model.units import Unit
from model.units.varying import Named
from sweep.config.run import RunConfig
from sweep.config.tree import flatten
from sweep.errors import InputError


def priced_sizes(name: str, unit: Unit) -> dict[str, tuple[float, float]]:
    """For each size that has a price: by its config key, its value and the € a year for each unit of that."""
    found = {}
    sizes = _sizes(unit) if unit.yearly_eur else {}
    for key, price_eur in flatten(unit.yearly_eur).items():
        known = next((each for each in (key, f"{key}.scale") if each in sizes), None)
        if known is None:
            raise InputError(
                f"plant.{name}.yearly_eur.{key}: {name} has no such size that is set. {near_miss(key, sizes)}"
            )
        found[f"plant.{name}.{known}"] = sizes[known], price_eur
    return found


def sizes_eur_year(config: RunConfig) -> float:
    """A unit that a size of 0 has removed costs nothing, whatever its other sizes."""
    total_eur = 0.0
    for name, unit in (config.true_plant or config.plant).items():
        own_eur = sum(size * price_eur for size, price_eur in priced_sizes(name, unit).values())
        total_eur += 0 if unit.has_no_size else own_eur
    return total_eur


def _sizes(unit: Unit) -> dict[str, float]:
    """Its numbers. The size of a parameter that follows a series is the factor on that."""
    values = {key: getattr(unit, key) for key in type(unit).model_fields}
    numbers = {key: float(x) for key, x in values.items() if type(x) in (int, float)}
    return numbers | {f"{key}.scale": x.scale for key, x in values.items() if isinstance(x, Named)}
