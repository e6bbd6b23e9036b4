"""Rough times on one core. They order the runs, and the progress bar corrects them as it goes."""

from sweep.config.run import RunConfig

REFERENCE_S_PER_STEP = 7e-4
# A yardstick also solves its guide, its overlaps and its bound.
YARDSTICK_FACTOR = 2.5
RUN_OVERHEAD_S = 0.05


def reference_estimate_s(config: RunConfig) -> float:
    factor = YARDSTICK_FACTOR if config.starts_at_rest else 1
    return factor * REFERENCE_S_PER_STEP * config.judged_steps


def run_estimate_s(config: RunConfig) -> float:
    is_foreseen = config.forecast.forecaster.is_the_truth and not (config.mismatch or config.true_plant)
    lookahead_steps = config.plan_steps(config.day_steps)
    step_ms = config.controller_kind.estimate_step_ms(
        config, lookahead_steps, config.step_minutes, is_foreseen=is_foreseen
    )
    anchors = 0.0
    if config.solves_anchors(config.model_plant()):
        anchors = 24 * config.days / (config.anchor.refresh_h or 24 * config.days)
    own_steps = (
        config.anchor_steps * config.step_minutes / (config.anchor.step_minutes or config.step_minutes)
    )
    anchor_s = own_steps * REFERENCE_S_PER_STEP / 2
    return RUN_OVERHEAD_S + config.steps * step_ms / 1000 + anchors * anchor_s
