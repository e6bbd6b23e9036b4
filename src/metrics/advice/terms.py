"""The columns and roles of a sweep of advice."""

ROLE = "role"
SETTING = "setting"
# MPC's settings compete, each rival's settings compete, MPC's winner tries shortcuts, and the winners meet.
CHOOSE = "choose"
TUNE = "tune"
PACE = "pace"
JUDGE = "judge"
# The controller whose savings are stated. Every other is a rival.
MPC = "empc"
# The rival that uses neither stores nor forecasts.
IDLE = "idle"
# The part of `sizes_eur_year` that is for the controller. Only runs whose controller has a price have it.
CONTROLLER_PRICE = "controller_eur_year"


def setting_label(controller: str, words: str) -> str:
    """A run's `setting`: the words that set it, for a rival after its name."""
    return words if controller == MPC else f"{controller} {words}".strip()


def setting_words(controller: str, label: str) -> str:
    """The words that `setting_label` was given."""
    return label if controller == MPC else label.removeprefix(controller).strip()
