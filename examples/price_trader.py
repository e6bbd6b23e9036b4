"""A controller of your own. `python -m sweep +grid=examples/compare.yaml plant=home` runs it against MPC."""

import numpy as np
from pydantic import Field

from model import Controller


class PriceTrader(Controller):
    """Stores surplus PV and cheap imports, and serves the house from the battery when power is dear."""

    cheap_share: float = Field(0.1, ge=0, le=1)
    """It buys in this share of the coming hours, if that pays. The other units follow `idle`."""
    least_spread_eur_mwh: float = 80

    def decide(self, now):
        units, series = now.plant.units, now.forecast
        prices, battery = series["price_eur_mwh"], units["battery"]
        pv_kw = series["pv_yield"] * units["panels"].power_kw.scale
        surplus_kw = pv_kw - series["household_kw"]

        is_cheap = prices[0] <= np.quantile(prices, self.cheap_share)
        pays = prices.max() - prices[0] > self.least_spread_eur_mwh
        sun_will_fill_it = surplus_kw.clip(0).sum() * now.plant.step_h > battery.capacity_kwh / 2
        if is_cheap and pays and not sun_will_fill_it:
            return {"battery_charge_kw": battery.charge_kw}
        # The inverter holds the meter at zero. While power is cheap, it may only charge.
        now.follow({"battery": (-battery.charge_kw, 0 if is_cheap else battery.discharge_kw)})
        return {}
