"""A plant that sweep does not simulate itself, such as an FMU or the record of a site."""

from typing import Protocol

from model.simulation.steering import Values


class OutsidePlant(Protocol):
    """It tells what it measures. The model stands in for the rest."""

    def start(self, values: Values) -> Values:
        """Goes back to the start, given the model's values there. Gives the states that it measures."""

    def step(self, step: int, values: Values) -> tuple[Values, Values]:
        """Runs a step with the inputs and series among `values`. Gives the metered inputs, and the states."""
