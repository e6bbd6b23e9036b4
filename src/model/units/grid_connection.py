"""The point of common coupling (PCC), which closes the electrical balance."""

from pydantic import PositiveFloat

from model.signals import STEP_H, Expr
from model.units.base import ElectricalUnit, Input, View


class GridConnection(ElectricalUnit):
    type: str = "grid_connection"
    bus: str = "pcc"
    power_kw: PositiveFloat = 8_000
    """Limit on import and on export."""

    def inputs(self) -> list[Input]:
        return [Input("import_kw", -self.power_kw, self.power_kw, nominal=self.power_kw, smoothed=False)]

    def injection_kw(self, v: View) -> Expr:
        return v.import_kw

    def cost_eur(self, v: View) -> Expr:
        return STEP_H / 1000 * v["price_eur_mwh"] * v.import_kw
