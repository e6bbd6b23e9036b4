"""A house that sweep's model cannot describe exactly, to be built into an FMU by pythonfmu.

It has air, walls and a radiator. Draughts grow with the cold, the radiator follows a power law, and the heat
pump's COP falls as the radiator warms. Its own thermostat runs it unless `override` is set.
"""

from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real

SUBSTEP_S = 60
PUMP_W = 6000


class Building(Fmi2Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.outdoor_k = 278.0
        self.sun_w_m2 = 0.0
        self.pump_u = 0.0
        self.override = False
        self.set_k = 294.0
        self.setback_k = 0.0
        self.air_k = self.wall_k = 294.65
        self.water_k = 300.0
        self.used_j = 0.0
        self.calls = 0
        for name in ("outdoor_k", "sun_w_m2", "pump_u", "set_k"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        discrete = {"variability": Fmi2Variability.discrete}
        self.register_variable(Boolean("override", causality=Fmi2Causality.input, **discrete))
        fixed = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        self.register_variable(Real("setback_k", **fixed))
        for name in ("air_k", "used_j"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))
        self.register_variable(Integer("calls", causality=Fmi2Causality.output, **discrete))

    def do_step(self, current_time, step_size):
        self.calls += 1
        set_k = self.set_k - self.setback_k * (not 5 <= current_time / 3600 % 24 < 22)
        for _ in range(round(step_size / SUBSTEP_S)):
            load = self.pump_u if self.override else 0.5 + (set_k - self.air_k) / 0.5
            power_w = PUMP_W * min(max(load, 0), 1)
            cop = 0.45 * (self.water_k + 5) / max(self.water_k + 10 - self.outdoor_k, 20)
            radiated_w = 450 * max(self.water_k - self.air_k, 0) ** 1.3
            cold_k = self.air_k - self.outdoor_k
            lost_w = 120 * cold_k * (1 + 0.1 * abs(cold_k) ** 0.5)
            to_wall_w = 9000 * (self.air_k - self.wall_k)
            self.water_k += SUBSTEP_S * (cop * power_w - radiated_w) / 0.6e6
            self.air_k += SUBSTEP_S * (radiated_w + 6 * self.sun_w_m2 - lost_w - to_wall_w) / 12e6
            self.wall_k += SUBSTEP_S * (to_wall_w - 140 * (self.wall_k - self.outdoor_k)) / 60e6
            self.used_j += SUBSTEP_S * power_w
        return True
