"""What a reader of a trajectory has to know about its plant. It is stored with each run."""

from pydantic import BaseModel


class StateLayout(BaseModel):
    column: str
    unit: str
    lower: float
    upper: float
    tube_sigma: float
    turnpike_sigma: float | None
    stores_energy: bool
    is_soft: bool


class Layout(BaseModel):
    step_h: float
    unit_types: dict[str, str]
    states: list[StateLayout]
    flow_limits_kw: dict[str, float]
    """For the grid connection and each line, by column."""

    def units_of(self, unit_type: str) -> list[str]:
        return [name for name, kind in self.unit_types.items() if kind == unit_type]

    @property
    def main_states(self) -> dict[str, StateLayout]:
        """The state that stands for each unit."""
        return {state.unit: state for state in self.states if state.turnpike_sigma}
