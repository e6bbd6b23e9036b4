"""Sizes as a client knows them: in kWh, kW and kWp, and not by their keys."""

from dataclasses import dataclass

from metrics.sizing.options import Option
from metrics.tables import listed
from metrics.view import SweepView

MEASURES = {"_kwh": "kWh", "_kw": "kW", "_m2": "m²", "_m3": "m³", "_kg": "kg"}
# What a scale of 1 on each of these series amounts to.
SOLAR_KWP = {"pv_yield": 1, "irradiance_w_m2": 1000}
POWERS = {"charge_kw": "charging", "discharge_kw": "discharging", "power_kw": ""}


@dataclass(frozen=True)
class Measure:
    unit: str
    """The unit of the plant."""
    factor: float
    """From the value of its key."""
    name: str

    def text(self, size: float) -> str:
        return f"{float(f'{self.factor * size:.4g}'):,.10g} {self.name}"


def measure_of(sweep: SweepView, option: Option, key: str) -> Measure:
    unit, _, parameter = key.removeprefix("plant.").partition(".")
    if not parameter.endswith(".scale"):
        name = next(
            (x for end, x in MEASURES.items() if parameter.endswith(end)), parameter.replace("_", " ")
        )
        return Measure(unit, 1, f"{name} for {POWERS[parameter]}" if POWERS.get(parameter) else name)
    config = sweep.config(option.runs["run_id"][0])
    scaled = key.removesuffix(".scale")
    series = str(config.get(f"{scaled}.series", config.get(scaled)))
    if series in SOLAR_KWP:
        return Measure(unit, SOLAR_KWP[series], "kWp")
    trajectories = map(sweep.trajectory, option.runs["run_id"])
    if most_kw := max((x[series].to_numpy().max() for x in trajectories if series in x), default=0):
        return Measure(unit, float(most_kw), "kW at its highest")
    return Measure(unit, 1, "times its profile")


def sizes_text(sweep: SweepView, option: Option, unit: str) -> str:
    """The sizes that were chosen for a unit. A store is always given with its capacity and its powers."""
    run_id = option.runs["run_id"][0]
    prefix = f"plant.{unit}."
    sizes = {key: size for key, size in option.sizes.items() if key.startswith(prefix)}
    if unit in sweep.layout(run_id).stores:
        config = sweep.config(run_id)
        own = (prefix + parameter for parameter in ("capacity_kwh", *POWERS))
        sizes = {key: config[key] for key in own if type(config.get(key)) in (int, float)} | sizes
        if sizes.get(f"{prefix}charge_kw", -1) == sizes.get(f"{prefix}discharge_kw"):
            sizes[f"{prefix}power_kw"] = sizes.pop(f"{prefix}charge_kw")
            del sizes[f"{prefix}discharge_kw"]
    return listed([measure_of(sweep, option, key).text(size) for key, size in sizes.items()]) if sizes else ""
