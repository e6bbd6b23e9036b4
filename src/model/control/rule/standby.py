"""Units that are slow to come back, and that the rule so keeps going before the hours that need them."""

import math

from model.control.rule.ladder import Ladder
from model.plant.assembly import Plant
from model.plant.balancing import Values
from model.units.base import View
from model.units.general.committed import CommittedUnit

# The stores are counted on for this share of their power, since the forecast may be low.
TRUSTED_SHARE = 0.75


def slow_units(plant: Plant, carrier: str) -> dict[str, CommittedUnit]:
    """Those that feed a carrier without grid or thermal mass, and have a ramp or a minimum time off."""
    return {
        name: unit
        for name, unit in plant.of_type(CommittedUnit).items()
        if carrier in plant.unbacked
        and plant.unit_flows[name].get(carrier) == {"feeds"}
        and (unit.ramp_kw or unit.down_steps > 1)
    }


def needed_shares(plant: Plant, carrier: str, name: str, ladders: list[Ladder]) -> list[float]:
    """For each hour, the share of its load that neither the other units nor the stores could replace."""
    stores_kw = sum(s.discharge_kw for s in plant.storages.values() if s.carrier == carrier)
    shares = []
    for ladder in ladders:
        own_kw = sum(each.kw for each in ladder.slices if each.unit == name)
        others_kw = sum(each.kw for each in ladder.slices if each.unit != name and not each.is_last_resort)
        lack_kw = ladder.need_kw - others_kw - TRUSTED_SHARE * stores_kw
        shares.append(min(max(lack_kw / own_kw, 0), 1) if own_kw else 0.0)
    return shares


def least_share(name: str, unit: CommittedUnit, needed: list[float], values: Values) -> float:
    """The load from which it can still reach the shares that are `needed`, from the hour at hand on."""
    view, share = View(name, values), 0.0
    if unit.ramp_kw and (available_kw := unit.available_kw(view)):
        share_per_h = unit.ramp_kw / unit.step_h / available_kw
        # An hour's mean can be needed from the first step of that hour.
        leads_h = (max(hour - 1 + unit.step_h, 0) for hour in range(len(needed)))
        share = max(wanted - share_per_h * lead_h for wanted, lead_h in zip(needed, leads_h, strict=True))
    is_wanted_soon = any(needed[: 1 + math.ceil(unit.min_down_h)])
    if share > 0 or (unit.down_steps > 1 and view.on > 0.5 and is_wanted_soon):
        return max(share, unit.least_share(view), 1e-6)
    return 0.0
