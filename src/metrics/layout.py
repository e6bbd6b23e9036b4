"""What a reader of a trajectory has to know about its plant. It is stored with each run."""

from pydantic import BaseModel


class StateLayout(BaseModel):
    column: str
    unit: str
    lower: float
    upper: float
    tube_sigma: float | None
    turnpike_sigma: float | None
    stores_energy: bool
    is_soft: bool
    is_regularised: bool
    tolerance: float
    """A smaller breach of its bounds is the solver's."""


class FlowLayout(BaseModel):
    unit: str
    carrier: str
    column: str
    feeds: bool
    draws: bool


class StoreLayout(BaseModel):
    flow_column: str
    sign: int
    """Turns its flow into the direction that the metrics count as positive."""
    shares_steps: bool


class GridLayout(BaseModel):
    unit: str
    import_kw: float
    export_kw: float
    price_column: str | None
    peak_eur_kw_h: float


class Layout(BaseModel):
    step_h: float
    unit_types: dict[str, str]
    states: list[StateLayout]
    flows: list[FlowLayout]
    stores: dict[str, StoreLayout]
    committed: list[str]
    billed: list[str]
    grid: GridLayout | None
    line_limits_kw: dict[str, float]
    """By column."""
    unbacked: list[str]
    """The carriers that can be left unserved or dumped."""
    flow_tolerance_kw: float

    def units_of(self, unit_type: str) -> list[str]:
        return [name for name, kind in self.unit_types.items() if kind == unit_type]

    @property
    def main_states(self) -> dict[str, StateLayout]:
        """The state that stands for each unit."""
        return {state.unit: state for state in self.states if state.turnpike_sigma}

    @property
    def carriers(self) -> dict[str, list[FlowLayout]]:
        names = dict.fromkeys(flow.carrier for flow in self.flows)
        return {name: [flow for flow in self.flows if flow.carrier == name] for name in names}

    @property
    def price_column(self) -> str | None:
        return self.grid.price_column if self.grid else None

    @property
    def chps(self) -> list[str]:
        """The committed units that feed both heat and electricity."""
        fed = {(flow.unit, flow.carrier) for flow in self.flows if flow.feeds}
        return [unit for unit in self.committed if {(unit, "heat"), (unit, "electricity")} <= fed]
