"""The campus as near as PyPSA's own components come. docs/performance.md lists the differences."""

import logging
import time
import warnings

import numpy as np
import pypsa

MOST_WINDOWS = 6
SOLVER_OPTIONS = {"threads": 1, "mip_rel_gap": 1e-4, "output_flag": False}


class FailedWindow(logging.Handler):
    """PyPSA only logs a window that fails, which would then be timed like any other."""

    def emit(self, record):
        if "Optimization failed" in record.getMessage():
            raise RuntimeError(record.getMessage())


def add_electricity(network, plant, series):
    pcc, pv, battery, lines = (plant.units[name] for name in ("pcc", "pv", "battery", "lines"))
    price_eur_kwh = series["price_eur_mwh"] / 1000
    network.add("Bus", lines.buses)
    for name, branch in lines.present.items():
        ends = {"bus0": branch.from_bus, "bus1": branch.to_bus}
        network.add("Line", name, **ends, x=1e-5 / branch.susceptance_pu, s_nom=lines.limit_kw)
    network.add("Load", "load", bus="load", p_set=series["load_kw"])
    network.add("Generator", "pcc", bus="pcc", p_nom=pcc.power_kw, p_min_pu=-1, marginal_cost=price_eur_kwh)
    network.add(
        "Generator",
        "pv",
        bus="pv",
        p_nom=pv.power_kw,
        p_max_pu=series["pv_available_kw"] / pv.power_kw,
        marginal_cost=-np.maximum(price_eur_kwh, 0),
    )
    usable_kwh = battery.capacity_kwh * (battery.max_soc - battery.min_soc)
    network.add(
        "StorageUnit",
        "battery",
        bus="battery",
        p_nom=battery.power_kw,
        max_hours=usable_kwh / battery.power_kw,
        state_of_charge_initial=usable_kwh / 2,
        efficiency_store=battery.round_trip_efficiency**0.5,
        efficiency_dispatch=battery.round_trip_efficiency**0.5,
        marginal_cost=2 * battery.wear_eur_mwh / 1000,
    )


def add_heat(network, plant, series):
    dhn, tes, hp, chp = (plant.units[name] for name in ("dhn", "tes", "hp", "chp"))
    band_kwh = dhn.capacity_kwh_per_k * (dhn.max_c - dhn.min_c)
    network.add("Bus", ["heat", "gas"])
    network.add("Load", "heat", bus="heat", p_set=series["heat_kw"] - series["collector_output_kw"])
    network.add("Store", "dhn", bus="heat", e_nom=band_kwh, e_initial=band_kwh / 2)
    network.add(
        "StorageUnit", "tes", bus="heat", p_nom=tes.power_kw, max_hours=tes.capacity_kwh / tes.power_kw
    )
    network.add("Link", "hp", bus0="hp", bus1="heat", p_nom=hp.power_kw, efficiency=hp.cop)
    fuel_kw = chp.max_kw / chp.electrical_efficiency
    network.add("Generator", "gas", bus="gas", p_nom=fuel_kw, marginal_cost=chp.gas_eur_kg / chp.gas_kwh_kg)
    network.add(
        "Link",
        "chp",
        bus0="gas",
        bus1="chp",
        bus2="heat",
        p_nom=fuel_kw,
        efficiency=chp.electrical_efficiency,
        efficiency2=chp.thermal_efficiency,
        committable=True,
        up_time_before=0,
        p_min_pu=chp.min_kw / chp.max_kw,
        ramp_limit_up=chp.ramp_up_kw / chp.max_kw,
        ramp_limit_down=chp.ramp_down_kw / chp.max_kw,
        ramp_limit_start_up=chp.ramp_start_kw / chp.max_kw,
        ramp_limit_shut_down=chp.ramp_down_kw / chp.max_kw,
        start_up_cost=chp.start_cost_eur,
    )


def window_ms(plant, signals, horizon):
    """The mean time for a window. PyPSA rebuilds each, so they need not overlap as a closed loop's do."""
    pypsa.options.general.allow_network_requests = False
    warnings.simplefilter("ignore", FutureWarning)
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.WARNING)
        logging.getLogger(name).handlers, logging.getLogger(name).propagate = [FailedWindow()], False
    series, network = plant.series(signals), pypsa.Network()
    network.set_snapshots(range(len(signals["price_eur_mwh"])))
    network.snapshot_weightings = network.snapshot_weightings * plant.step_h
    add_electricity(network, plant, series)
    add_heat(network, plant, series)

    def roll(windows, steps):
        fresh = network.copy()
        started_s = time.perf_counter()
        fresh.optimize.optimize_with_rolling_horizon(
            network.snapshots[: windows * steps],
            horizon=steps,
            solver_name="highs",
            solver_options=SOLVER_OPTIONS,
            io_api="direct",
        )
        return 1000 * (time.perf_counter() - started_s) / windows

    roll(1, 4)  # Untimed, since it finishes PyPSA's imports.
    return roll(min(len(network.snapshots) // horizon, MOST_WINDOWS), horizon)
