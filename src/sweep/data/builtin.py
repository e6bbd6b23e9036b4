"""Stand-in series for any week: a test reference year, standard load profiles and synthetic prices."""

import math
import re
import warnings
from functools import cache, lru_cache
from importlib.resources import files
from itertools import accumulate

import numpy as np
import pandas as pd
from demandlib import bdew
from numpy.typing import NDArray

from model.conventions import DAY_S
from model.signals import Array
from sweep.data.reading.zones import LABELS_YEAR, ahead_of_utc_s, seasonal_offsets

SOURCES = {
    "price": "synthetic prices, from a seeded generator",
    "day_ahead": "synthetic day-ahead prices, from the same generator",
    "day_ahead_eur_mwh": "synthetic prices of an hourly auction",
    "intraday_eur_mwh": "synthetic prices of quarter hours",
    "imbalance_eur_mwh": "synthetic prices that scatter around the intraday ones",
    "fcr_eur_mw_h": "synthetic prices of a reserve, in blocks of four hours",
    "fcr_activation": "synthetic calls of that reserve",
    "ambient": "DWD test reference year 2010, region 12",
    "irradiance": "DWD test reference year 2010, region 12",
    "heat": "BDEW standard profiles GHD and GWA",
    "load": "BDEW standard profile G25 on a base load",
    "household_kw": "BDEW standard profile H25, for 4,000 kWh a year",
    "pv_yield": "kW for each kWp, from the test reference year",
    "heating_cop": "an air-source heat pump in the test reference year",
    "cooling_cop": "an air-cooled chiller in the test reference year",
    "cooling_kw": "a synthetic cooling load that follows the test reference year",
}
SAME_PRICES = {"day_ahead_eur_mwh": "day_ahead", "intraday_eur_mwh": "price"}
QUARTER_S = 900
# A university has laboratories that run all year. Pure office profiles would overload the plant in winter.
HEAT_MIX = {"GHD": 0.7, "GWA": 0.3}
BASE_LOAD_SHARE = 0.6
SEPTEMBER_MEAN_KW = {"heat": 2200, "load": 4000}
# Share of the time and price in €/MWh, shaped like German intraday prices in September 2024.
PRICE_QUANTILES = {
    0: -60,
    0.01: -30,
    0.125: 0,
    0.25: 36,
    0.5: 78,
    0.75: 102,
    0.9: 128,
    0.98: 190,
    0.997: 280,
    1: 390,
}
HOUSEHOLD_KWH = 4_000
PV_PERFORMANCE_RATIO = 0.85
ZERO_C_K = 273.15
CARNOT_SHARE = 0.45
# The temperatures that the machines deliver, and the lift that their heat exchangers add.
HEATING_C = 60
COOLING_C = 6
APPROACH_K = 15
GERMANY = "Europe/Berlin"
# Mannheim, where the test reference year was measured. It stands for a site in Germany.
STATION_EAST_DEG = 8.55
CET_EAST_DEG = 15
DEGREE_S = DAY_S / 360
# In whole weeks, so that the weekdays stay.
HALF_YEAR_S = 26 * 7 * DAY_S
YEAR_S = 365.2425 * DAY_S


def builtin_series(signal: str, steps_s: NDArray[np.int64], step_s: int, seed: int, zone: str) -> Array:
    """The built-in series at a site in `zone`, as their means over each step."""
    part_s = math.gcd(step_s, QUARTER_S)
    times_s = steps_s[:, None] + np.arange(0, step_s, part_s)
    moved = _in_germany(signal, times_s.ravel() // QUARTER_S * QUARTER_S, zone)
    # A quarter hour at the site takes its shares of the two that it overlaps.
    quarters, later_share = np.divmod(moved / QUARTER_S, 1)
    earlier, later = (_at(signal, QUARTER_S * (quarters.astype(np.int64) + x), seed) for x in (0, 1))
    return np.asarray((earlier + later_share * (later - earlier)).reshape(times_s.shape).mean(axis=1))


def _at(signal: str, steps_s: NDArray[np.int64], seed: int) -> Array:
    """The series at given times in Germany. They keep its winter time, as the test reference year does."""
    clock = (steps_s + 3600).astype("datetime64[s]")
    years = clock.astype("datetime64[Y]")
    quarters = (clock - years).astype(np.int64) // QUARTER_S
    values = np.empty(len(steps_s))
    for year in np.unique(years):
        values[years == year] = _year(signal, year.item().year, seed)[quarters[years == year]]
    return values


@lru_cache(maxsize=32)
def _year(signal: str, year: int, seed: int) -> Array:
    times = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq="15min", inclusive="left")
    if signal in ("price", "day_ahead"):
        return _prices(times, _year("irradiance", year, 0), seed)[signal]
    if signal in SAME_PRICES:
        return _year(SAME_PRICES[signal], year, seed)
    if signal in ("imbalance_eur_mwh", "fcr_eur_mw_h", "fcr_activation"):
        return _balancing(times, _year("price", year, seed), _year("day_ahead", year, seed), seed)[signal]
    if signal in ("ambient", "irradiance"):
        # A leap day repeats the day before it.
        days = times.day_of_year - 1 - (times.is_leap_year & (times.day_of_year > 59))
        return np.asarray(_test_reference_year()[signal][24 * days + times.hour])
    if signal == "pv_yield":
        return PV_PERFORMANCE_RATIO / 1000 * _year("irradiance", year, 0)
    if signal in ("heating_cop", "cooling_cop", "cooling_kw"):
        return _thermal(signal, _year("ambient", year, 0), _year("irradiance", year, 0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # demandlib trails the deprecations of pandas.
        if signal == "heat":
            hours = times[::4]
            ambient = pd.Series(_year("ambient", year, 0)[::4], index=hours)
            settings = {"temperature": ambient, "wind_class": 0, "annual_heat_demand": 1}
            parts = [
                bdew.HeatBuilding(hours, shlp_type=kind, **settings).get_bdew_profile() for kind in HEAT_MIX
            ]
            profile = np.repeat(np.average(parts, axis=0, weights=list(HEAT_MIX.values())), 4)
        else:
            # People keep local time.
            local = times.tz_localize("Etc/GMT-1").tz_convert(GERMANY).tz_localize(None)
            standard = bdew.H25 if signal == "household_kw" else bdew.G25
            profile = np.asarray(standard(times)).ravel()[times.get_indexer(local)]
            if signal == "household_kw":
                return np.asarray(np.round(profile / profile.mean() * HOUSEHOLD_KWH / 8760, 5))
            profile = BASE_LOAD_SHARE + (1 - BASE_LOAD_SHARE) * profile / profile.mean()
    return np.asarray(np.round(profile * SEPTEMBER_MEAN_KW[signal] / profile[times.month == 9].mean(), 2))


def _thermal(signal: str, ambient_c: Array, irradiance_w_m2: Array) -> Array:
    if signal == "cooling_kw":
        # Servers and laboratories all year, and rooms once it is warm or sunny.
        return np.round(500 + 150 * np.maximum(ambient_c - 14, 0) + 0.6 * irradiance_w_m2, 2)
    if signal == "heating_cop":
        return np.round(CARNOT_SHARE * (HEATING_C + ZERO_C_K) / (HEATING_C - ambient_c + APPROACH_K), 4)
    return np.round(
        CARNOT_SHARE * (COOLING_C + ZERO_C_K) / (np.maximum(ambient_c - COOLING_C, 5) + APPROACH_K), 4
    )


@lru_cache(maxsize=1)
def _test_reference_year() -> dict[str, Array]:
    text = (files("demandlib") / "vdi/resources_weather/TRY2010_12_Jahr.dat").read_text(encoding="utf-8")
    ambient_c, direct, diffuse = np.loadtxt(
        text.split("***")[1].splitlines(), usecols=(8, 13, 14), unpack=True
    )
    return {"ambient": ambient_c, "irradiance": direct + diffuse}


def _prices(times: pd.DatetimeIndex, irradiance_w_m2: Array, seed: int) -> dict[str, Array]:
    """Made-up prices: scarcity from the hour, sun, wind and chance, ranked in eight days onto quantiles.

    The day-ahead price is hourly, and knows the hour, the sun and the wind, but nothing of chance.
    """
    random = np.random.default_rng([seed, times[0].year])

    def drift(memory_h: float) -> Array:
        memory = np.exp(-0.25 / memory_h)
        shocks = np.sqrt(1 - memory**2) * random.standard_normal(len(times))
        # SciPy's filter would do this too, but takes a hundred times as long to import.
        return np.fromiter(accumulate(shocks.tolist(), lambda last, shock: shock + memory * last), float)

    hour = np.asarray(times.hour + times.minute / 60)
    peaks = 1.3 * np.exp(-(((hour - 7) / 1.8) ** 2)) + 2.2 * np.exp(-(((hour - 18.5) / 1.8) ** 2))
    foreseen = peaks - irradiance_w_m2 / 350 - 0.4 * np.asarray(times.day_of_week >= 5) + 0.55 * drift(24)
    scarcity = foreseen + 0.3 * drift(2)
    scarcity += 0.42 * random.standard_normal(len(times))

    def ranked(values: Array) -> Array:
        shares = pd.Series(values).rolling(8 * 96, center=True, min_periods=1).rank(pct=True).to_numpy()
        return np.asarray(np.interp(shares, list(PRICE_QUANTILES), list(PRICE_QUANTILES.values())))

    hourly = ranked(foreseen).reshape(-1, 4).mean(axis=1)
    return {"price": ranked(scarcity).round(2), "day_ahead": np.repeat(hourly, 4).round(2)}


def _balancing(times: pd.DatetimeIndex, intraday: Array, day_ahead: Array, seed: int) -> dict[str, Array]:
    """Made-up series of the system's balance. A reserve is dear while energy is very cheap or dear."""
    random = np.random.default_rng([seed, times[0].year, 1])
    local = times.tz_localize("Etc/GMT-1").tz_convert(GERMANY)
    blocks = np.cumsum(np.diff(local.hour // 4, prepend=0) != 0)
    distances = np.bincount(blocks, np.abs(day_ahead - np.median(day_ahead))) / np.bincount(blocks)
    reserve_eur_mw_h = (8 + 0.15 * distances) * random.lognormal(0, 0.3, len(distances))
    return {
        "imbalance_eur_mwh": (intraday + random.laplace(0, 60, len(times))).round(2),
        "fcr_eur_mw_h": reserve_eur_mw_h[blocks].round(2),
        "fcr_activation": random.normal(0, 0.06, len(times)).round(4),
    }


def _in_germany(signal: str, times_s: NDArray[np.int64], zone: str) -> Array:
    """Times at a site, as those at which Germany has the same season, and the same sun or the same clock."""
    east_deg, is_southern = _place(zone)
    seasonal_s = times_s + HALF_YEAR_S * is_southern
    if signal in ("ambient", "heating_cop", "cooling_cop", "cooling_kw"):
        return np.asarray(seasonal_s + DEGREE_S * (east_deg - STATION_EAST_DEG), float)
    if signal in ("irradiance", "pv_yield"):
        # The reference year's header says central European time, but its radiation is in true solar time:
        # it centres on 12:00 in each month.
        angle = 2 * np.pi * (times_s % YEAR_S / DAY_S - 80) / 365
        equation_of_time_s = 60 * (9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle))
        return np.asarray(seasonal_s + (DEGREE_S * (east_deg - CET_EAST_DEG) + equation_of_time_s))
    return np.asarray(seasonal_s + ahead_of_utc_s(times_s, zone) - ahead_of_utc_s(seasonal_s, GERMANY), float)


@cache
def _place(zone: str) -> tuple[float, bool]:
    """The longitude of a zone's city, and whether it is south of the equator. Else that of its meridian."""
    if zone == GERMANY:
        return STATION_EAST_DEG, False
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    if city := re.search(rf"\t([-+])\d+([-+])(\d{{3}})(\d\d)\d*\t{re.escape(zone)}(?!\S)", table):
        return int(f"{city[2]}1") * (int(city[3]) + int(city[4]) / 60), city[1] == "-"
    january, july = seasonal_offsets(zone, LABELS_YEAR)
    return min(january, july).total_seconds() / DEGREE_S, january > july
