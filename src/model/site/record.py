"""What a site has measured and was told, step by step."""

from dataclasses import dataclass, field

from model.messages import Command
from model.simulation.steering import Values


@dataclass
class SiteRecord:
    """As an outside plant, it plays its measurements back. Each part is by step, and may have gaps."""

    states: dict[int, Values] = field(default_factory=dict)
    """At the step's start."""
    flows: dict[int, Values] = field(default_factory=dict)
    commands: dict[int, Command] = field(default_factory=dict)

    @property
    def metered(self) -> set[str]:
        """The inputs that were metered in any step."""
        return {name for flows in self.flows.values() for name in flows}

    def start(self, values: Values) -> Values:
        return self.states[0]

    def step(self, step: int, values: Values) -> tuple[Values, Values]:
        return self.flows.get(step, {}), self.states.get(step + 1, {})
