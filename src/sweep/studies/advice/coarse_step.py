"""The step at which settings compete. A longer one than the run's is quicker, and mostly ranks them alike."""

from model.conventions import DIVISORS_OF_AN_HOUR
from sweep.errors import InputError
from sweep.planning.plan import SweepPlan
from sweep.studies.advice.entrants import Entrant

LARGEST_FACTOR = 3
# The rule's quickest thermostat answers in half an hour, which a longer step could not tell from the others.
LONGEST_THERMAL_MINUTES = 15


def usual_choose_minutes(entrants: list[Entrant]) -> int:
    config = entrants[0].config
    plant = config.model_plant()
    # A mean hides a peak, a timetable may not fit a longer step, and a user's class may count in steps.
    if plant.peaks or plant.timetables or any(entrant.config.own_classes for entrant in entrants):
        return config.step_minutes
    longest = min(LARGEST_FACTOR * config.step_minutes, LONGEST_THERMAL_MINUTES if plant.holders else 60)
    fitting = (x for x in DIVISORS_OF_AN_HOUR if x <= longest and x % config.step_minutes == 0)
    return max(fitting, default=config.step_minutes)


def obstacle_to_step(plan: SweepPlan, entrants: list[Entrant], minutes: int) -> str | None:
    """Why the settings would not be the same ones at this step, if there is a reason."""
    for entrant in entrants:
        if "N" in plan.request.run_tree(entrant.run.overrides) and not entrant.config.horizon_h:
            return "N counts steps. Give the horizon as horizon_h"
        try:
            plan.inputs.config(entrant.run.overrides | {"step_minutes": minutes})
        except InputError as error:
            return str(error)
    return None
