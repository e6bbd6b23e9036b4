"""A plant in plain words: a line for each unit, with what follows from its numbers."""

import math

from model.units.base import ELECTRICITY, UNLIMITED_KW
from model.units.grid_connection import GridConnection
from model.units.heat_network import HeatNetwork
from sweep.planning.review.profile import Profile, Spread, number

ORDER = "demand", "mass", "source", "converter", "store", "sink", "grid"
MOST_LINES = 16
MONTH_H = 720


def read_back(profiles: list[Profile]) -> list[str]:
    known = sorted((x for x in profiles if x.role in ORDER), key=lambda x: ORDER.index(x.role))
    lines = [f"{each.name} {_account(each, profiles)}." for each in known[:MOST_LINES]]
    if others := [each.name for each in profiles if each not in known[:MOST_LINES]]:
        more = f" and {len(others) - MOST_LINES} more" if len(others) > MOST_LINES else ""
        lines.append(f"It also has {', '.join(others[:MOST_LINES])}{more}.")
    return lines


def _account(profile: Profile, profiles: list[Profile]) -> str:
    if not profile.peaks_kw and profile.role != "mass":
        return "neither gives nor takes anything in these days"
    match profile.role:
        case "demand":
            return _demand(profile)
        case "mass":
            return _mass(profile)
        case "source":
            return _source(profile)
        case "converter":
            return _converter(profile, profiles)
        case "store":
            return _store(profile)
        case "sink":
            price = profile.prices_eur_mwh.get("price_eur_mwh")
            return f"takes up to {_flows(profile.takes_kw)}, and earns {_price(price)}"
    return _grid(profile, profiles)


def _flows(flows_kw: dict[str, Spread]) -> str:
    return " and ".join(f"{number(flow_kw.most)} kW of {carrier}" for carrier, flow_kw in flows_kw.items())


def _course(flows_kw: dict[str, Spread]) -> str:
    ((carrier, flow_kw),) = flows_kw.items()
    if flow_kw.is_constant:
        return f"{number(flow_kw.most)} kW of {carrier} day and night"
    least, mean, most = map(number, (flow_kw.least, flow_kw.mean, flow_kw.most))
    return f"{least} to {most} kW of {carrier}, {mean} on average"


def _price(price_eur_mwh: Spread | None) -> str:
    if price_eur_mwh is None:
        return "nothing"
    return f"{number(price_eur_mwh.mean)} € a MWh" + ("" if price_eur_mwh.is_constant else " on average")


def _sum(profile: Profile, keys: list[str], sign: int = 1) -> Spread | None:
    """A price and its fees. Its least and its most only tell whether it is constant."""
    parts = [(1 if key.endswith("price_eur_mwh") else sign, profile.prices_eur_mwh.get(key)) for key in keys]
    given = [(weight, part) for weight, part in parts if part]
    mean = sum(weight * part.mean for weight, part in given)
    width = sum(part.most - part.least for _, part in given)
    return Spread(mean - width, mean, mean + width, abs(mean)) if given else None


def hours_text(hours: float) -> str:
    if hours < 1:
        return f"{number(60 * hours)} minutes"
    return f"{number(hours)} h" if hours < 100 else f"{number(hours / 24)} days"


def leak_text(loss_per_h: float) -> str:
    span, hours = ("an hour", 1) if loss_per_h > 0.1 else ("a day", 24)
    return f"loses {number(-100 * math.expm1(-loss_per_h * hours))} % of what it holds in {span}"


def _demand(profile: Profile) -> str:
    if duration_h := getattr(profile.unit, "duration_h", None):
        return f"needs {_flows(profile.takes_kw)} for {hours_text(duration_h)} a day"
    return f"needs {_course(profile.takes_kw)}"


def _mass(profile: Profile) -> str:
    unit = profile.unit
    assert isinstance(unit, HeatNetwork)
    need = f"needs up to {_flows(profile.takes_kw)}" if profile.takes_kw else f"needs no {unit.carrier}"
    return f"{need} at its lowest temperature, and holds {number(unit.capacity_kwh_per_k)} kWh for each K"


def _source(profile: Profile) -> str:
    if not profile.gives_kw:
        return f"gives nothing in these days, and loses up to {_flows(profile.takes_kw)}"
    price = _sum(profile, profile.paid_keys)
    if "gas_eur_kg" in profile.prices_eur_mwh:
        return f"gives up to {_flows(profile.gives_kw)}, from gas at {_price(price)}"
    if price or len(profile.gives_kw) != 1:
        return f"gives up to {_flows(profile.gives_kw)}, for {_price(price)}"
    return f"gives {_course(profile.gives_kw)}, for nothing"


def _converter(profile: Profile, profiles: list[Profile]) -> str:
    drawn = getattr(profile.unit, "input", next(iter(profile.takes_kw), ""))
    if (drawn_kw := profile.takes_kw.get(drawn)) is None:
        return f"gives up to {_flows(profile.gives_kw)}"
    cooled_kw = {f"cooling for {x}": flow_kw for x, flow_kw in profile.takes_kw.items() if x != drawn}
    made_kw = profile.gives_kw | cooled_kw
    text = f"turns up to {_flows({drawn: drawn_kw})} into {_flows(made_kw) or 'nothing'}"
    suppliers = (x for x in profiles if drawn in x.gives_kw and "gas_eur_kg" not in x.prices_eur_mwh)
    prices = [price.mean for each in suppliers if (price := _sum(each, each.paid_keys))]
    if prices and (made_mean_kw := sum(flow_kw.size for flow_kw in made_kw.values())):
        own = profile.prices_eur_mwh.get("price_eur_mwh")
        cost_eur_mwh = (min(prices) + (own.mean if own else 0)) * drawn_kw.mean / made_mean_kw
        text += f", at about {number(cost_eur_mwh)} € a MWh" + (
            " of all it gives" if len(made_kw) > 1 else ""
        )
    return text


def _store(profile: Profile) -> str:
    storage = profile.unit.storage()
    assert storage is not None
    parts = [f"holds {number(profile.capacity_kwh)} kWh of {storage.carrier}"]
    taken_kwh = profile.capacity_kwh / storage.stored_share
    for verb, kwh, flows_kw in (
        ("fills", taken_kwh, profile.takes_kw),
        ("empties", taken_kwh * storage.round_trip_efficiency, profile.gives_kw),
    ):
        parts += [f"{verb} in {hours_text(kwh / flow_kw.most)}" for flow_kw in flows_kw.values()]
    if storage.round_trip_efficiency < 1 and profile.gives_kw:
        parts.append(f"gives back {number(100 * storage.round_trip_efficiency)} %")
    if profile.loss_per_h:
        parts.append(leak_text(profile.loss_per_h))
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def _may_feed_electricity(profile: Profile) -> bool:
    is_net = ELECTRICITY in profile.takes_kw and profile.takes_kw[ELECTRICITY].least < 0
    return is_net or profile.role == "other" or ELECTRICITY in profile.gives_kw


def _grid(profile: Profile, profiles: list[Profile]) -> str:
    unit = profile.unit
    assert isinstance(unit, GridConnection)
    sold = "price_eur_mwh" if unit.export_price_eur_mwh is None else "export_price_eur_mwh"
    can_sell = any(_may_feed_electricity(each) for each in profiles if each is not profile)
    parts = []
    for verb, flows_kw, price in (
        ("buys", profile.gives_kw, _sum(profile, profile.paid_keys)),
        ("sells", profile.takes_kw if can_sell else {}, _sum(profile, [sold, "export_fee_eur_mwh"], -1)),
    ):
        most_kw = min(max((flow_kw.most for flow_kw in flows_kw.values()), default=0), UNLIMITED_KW)
        parts.append(
            f"{verb} up to {number(most_kw)} kW for {_price(price)}" if most_kw else f"{verb} nothing"
        )
    if unit.trading and unit.markets:
        parts.append(f"trades on {' and then '.join(unit.trading.markets)}")
    for name, reserve in unit.reserves.items():
        parts.append(f"may hold {name} with {' and '.join(reserve.units)}")
    if unit.peak_eur_kw_h:
        parts.append(f"pays about {number(MONTH_H * unit.peak_eur_kw_h)} € a month for each kW of its peak")
    return f"{', '.join(parts[:-1])}, and {parts[-1]}"
