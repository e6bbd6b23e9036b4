"""The paper's setting, and how a sweep's runs and units correspond to it."""

from metrics.view import SweepView

BASELINE_N = 288
BASELINE_WEIGHT = 1e3
# The paper's claims are about these settings.
PAPER_SETTING = {
    "controller": "empc",
    "terminal": "tube",
    "forecast.kind": "perfect",
    "regularisation.storage_weight": 0.0,
}


def has_paper_setting(sweep: SweepView) -> bool:
    """Whether the main runs use the paper's controller, with perfect forecasts and a perfect model."""
    if sweep.ok.is_empty():
        return False
    config = sweep.config(sweep.baseline["run_id"])
    has_mismatch = any(factor != 1 for key, factor in config.items() if key.startswith("mismatch."))
    has_true_plant = any(key.startswith("true_plant.") for key in config)
    if has_mismatch or has_true_plant or config.get("robust.margin_k") or config.get("w_share"):
        return False
    return all(config.get(key) == value for key, value in PAPER_SETTING.items())


def first_unit(sweep: SweepView, unit_type: str) -> str | None:
    """The name of the baseline's first unit of a type."""
    return next(iter(sweep.main_layout.units_of(unit_type)), None)


def sigma_worths_eur(sweep: SweepView) -> dict[str, float]:
    """For each unit that holds energy, the most that one σ of it is worth on the sound references."""
    units = [unit for unit, state in sweep.main_layout.main_states.items() if state.stores_energy]
    return {unit: max(sweep.sound[f"edge_high_{unit}"]) for unit in units if sweep.sound.height}


def dearest_store(sweep: SweepView) -> str | None:
    """The store whose σ is worth most, and which so needs the highest weight."""
    worths_eur = sigma_worths_eur(sweep)
    stores = [unit for unit in worths_eur if unit in sweep.main_layout.stores]
    return max(stores, key=worths_eur.__getitem__, default=None)
