"""The columns and roles of a sweep of advice, and the controllers' names in prose."""

ROLE = "role"
SETTING = "setting"
# MPC's settings compete, each rival's settings compete, and the winners meet.
CHOOSE = "choose"
TUNE = "tune"
JUDGE = "judge"
MPC = "empc"
RIVALS = {
    "stochastic": "stochastic MPC",
    "unit_commitment": "a daily schedule over a thermostat",
    "day_ahead": "an open-loop daily schedule",
    "rule": "the rule",
    "idle": "the rule with idle stores",
}
