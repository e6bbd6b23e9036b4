"""Which setting wins, and what it saves over each rival. All differences are paired by week."""

from metrics.advice.choice import chosen, ranking
from metrics.advice.intervals import YEAR_DAYS, euros
from metrics.advice.standings import STANDING_TITLES, Standing, standings, standings_table
from metrics.advice.terms import CHOOSE, JUDGE, MPC, RIVALS, ROLE, SETTING, TUNE
from metrics.advice.verdict import Verdict
from metrics.advice.weeks import LOSS_EUR, Split, weekly_losses

__all__ = [
    "CHOOSE",
    "JUDGE",
    "LOSS_EUR",
    "MPC",
    "RIVALS",
    "ROLE",
    "SETTING",
    "STANDING_TITLES",
    "TUNE",
    "YEAR_DAYS",
    "Split",
    "Standing",
    "Verdict",
    "chosen",
    "euros",
    "ranking",
    "standings",
    "standings_table",
    "weekly_losses",
]
