"""What a reader of a trajectory has to know about its plant. It is stored with each run."""

import polars as pl
from pydantic import BaseModel

# The penalty for unserved demand in stored runs that do not state theirs.
UNSTATED_UNSERVED_EUR_KWH = 10
IMBALANCE = "imbalance"
# What tells the periods of a trajectory apart.
BILLING_PERIODS = {"month": pl.col("month"), "year": pl.col("month") // 100}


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
    has_limits: bool = False
    """Its limits change over time, and are columns."""

    @property
    def percent(self) -> float:
        """The factor that turns a store's level into % of its capacity."""
        return 100 if self.column.endswith("_soc") else 100 / self.upper

    @property
    def limits(self) -> tuple[pl.Expr, pl.Expr]:
        """At the end of each step."""
        if self.has_limits:
            return pl.col(f"{self.column}_lowest"), pl.col(f"{self.column}_highest")
        return pl.lit(self.lower), pl.lit(self.upper)

    @property
    def owed_eur(self) -> pl.Expr:
        """The worth of what it holds less than the reference, at the end of each step."""
        name = self.column
        return pl.col(f"shadow_end_{name}") * (pl.col(f"ref_end_{name}") - pl.col(f"end_{name}"))

    def missed_by(self, prefix: str = "") -> pl.Expr:
        """By how much each step ends beyond its limits. 0 within the solver's tolerance."""
        level = pl.col(f"{prefix}end_{self.column}")
        lowest, highest = self.limits
        beyond = pl.max_horizontal(lowest - level, level - highest)
        tolerance = self.tolerance * (1 if self.is_soft else max(self.upper - self.lower, 1))
        return pl.when(beyond > tolerance).then(beyond).otherwise(0.0)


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
    usable_kwh: float = 0
    """A stored run may not state it."""


class GridLayout(BaseModel):
    unit: str
    import_kw: float
    export_kw: float
    price_column: str | None
    peak_eur_kw_h: float
    has_varying_limits: bool = False
    peak_periods: dict[str, str] = {}
    """The period of each of `peaks`, by what its columns are named after."""
    markets: list[str] = []
    """In the order of their gates."""
    reserves: list[str] = []
    called: list[str] = []
    """The reserves whose activation is not 0."""

    @property
    def settled(self) -> list[str]:
        """All that has a position and a bill of its own."""
        return [*self.markets, *self.reserves, *[IMBALANCE] * bool(self.markets)]

    @property
    def import_column(self) -> str:
        return f"{self.unit}_import_kw"

    @property
    def limits_kw(self) -> tuple[pl.Expr, pl.Expr]:
        """The least and the most net import."""
        if self.has_varying_limits:
            return -pl.col(f"{self.unit}_most_export_kw"), pl.col(f"{self.unit}_most_import_kw")
        return pl.lit(-self.export_kw), pl.lit(self.import_kw)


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
    usual_eur_kwh: float = 0.1
    """The plant's own usual price. The default is for stored runs that state none."""
    unserved_eur_kwh: float = UNSTATED_UNSERVED_EUR_KWH
    """The penalty for a demand that is not served and has no price for that."""

    @property
    def tolerance_eur_day(self) -> float:
        """What a flow that is too small to count costs in a day."""
        return 24 * self.flow_tolerance_kw * self.usual_eur_kwh

    def units_of(self, unit_type: str) -> list[str]:
        return [name for name, kind in self.unit_types.items() if kind == unit_type]

    @property
    def main_states(self) -> dict[str, StateLayout]:
        """The state that stands for each unit."""
        return {state.unit: state for state in self.states if state.turnpike_sigma}

    @property
    def energy_states(self) -> list[StateLayout]:
        return [state for state in self.states if state.stores_energy]

    @property
    def carriers(self) -> dict[str, list[FlowLayout]]:
        names = dict.fromkeys(flow.carrier for flow in self.flows)
        return {name: [flow for flow in self.flows if flow.carrier == name] for name in names}

    @property
    def price_column(self) -> str | None:
        return self.grid.price_column if self.grid else None

    def peak_shares_eur(self) -> list[tuple[pl.Expr, pl.Expr, str]]:
        """For each peak charge: a step's share at the level so far, that of the reference, and its period."""
        if (grid := self.grid) is None:
            return []
        charges = [(1.0, f"{grid.unit}_{stem}_share_eur", per) for stem, per in grid.peak_periods.items()]
        if grid.peak_eur_kw_h:
            charges.append((grid.peak_eur_kw_h * self.step_h, f"end_{grid.unit}_peak_kw", "month"))
        return [
            (factor * pl.col(column), factor * pl.col(f"ref_{column}"), period)
            for factor, column, period in charges
        ]

    @property
    def chps(self) -> list[str]:
        """The committed units that feed both heat and electricity."""
        fed = {(flow.unit, flow.carrier) for flow in self.flows if flow.feeds}
        return [unit for unit in self.committed if {(unit, "heat"), (unit, "electricity")} <= fed]
