"""A forecaster of your own, on Amazon's pretrained Chronos-Bolt (Apache 2.0).

    pip install chronos-forecasting
    python -m sweep --config-dir examples +grid=year plant=home step_minutes=60 week=2019-05-06 days=7 \\
        forecast.kind._target_=pretrained.Chronos

The first run downloads 34 MB from Hugging Face. `forecast.kind.model` also takes a folder.
"""

from functools import cache

import numpy as np
import torch
from chronos import BaseChronosPipeline

from model import Forecaster


@cache
def pipeline(model):
    torch.set_num_threads(1)
    return BaseChronosPipeline.from_pretrained(model)


class Chronos(Forecaster):
    """Forecasts all but prices. Those are left to `history`, which knows the day-ahead auction."""

    model: str = "amazon/chronos-bolt-tiny"

    def predict(self, known):
        names = [name for name in known.names if "_eur" not in name]
        if not names:
            return {}
        pasts = [torch.tensor(known.past[name]) for name in names]
        # It was trained to look 64 steps ahead. Beyond that, its last day is repeated.
        day = round(24 / known.step_h)
        steps = min(known.steps, max(64, day))
        _, medians = pipeline(self.model).predict_quantiles(
            pasts, prediction_length=steps, quantile_levels=[0.5]
        )
        expected = {}
        for name, values in zip(names, medians.numpy(), strict=True):
            values = np.append(values, np.resize(values[-day:], known.steps - steps))
            expected[name] = np.maximum(values, 0) if known.past[name].min() >= 0 else values
        return expected
