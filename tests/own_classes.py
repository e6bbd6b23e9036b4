"""A user's file with one class of each kind, and a small sweep to try them in."""

HOME = ["plant=home", "step_minutes=60", "days=1", "reference_days=2", "N=6"]
MINE = """
import numpy as np
from pydantic import PositiveFloat

from model import Controller, Forecaster
from model.units.base import GeneralUnit, Input
from model.units.general.store import Store


class Charger(Controller):
    power_kw: PositiveFloat = 1
    hours: list[int] = [3]

    def decide(self, now):
        return {"battery_charge_kw": self.power_kw * (now.step % 24 in self.hours)}


class Diesel(GeneralUnit):
    power_kw: PositiveFloat = 2

    def inputs(self):
        return [Input("output_kw", 0, self.power_kw)]

    def flows_kw(self, v):
        return {"electricity": v.output_kw}

    def cost_eur(self, v):
        return 0.01 * self.step_h * v.output_kw


class Cells(Store):
    pass


class Yesterday(Forecaster):
    factor: float = 1

    def predict(self, known):
        day = round(24 / known.step_h)
        return {name: self.factor * np.resize(past[-day:], known.steps) for name, past in known.past.items()}
"""
