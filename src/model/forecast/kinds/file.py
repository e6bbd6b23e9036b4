"""Forecasts that someone else has issued."""

import numpy as np
from pydantic import ConfigDict

from model.forecast.forecaster import Known
from model.forecast.kinds.history import History
from model.signals import Array, held


class Issued(History):
    """For each time the latest issue. What that leaves open comes from `history`."""

    model_config = ConfigDict(use_attribute_docstrings=True)
    config_name = "file"
    list_rank = 4

    file: str | None = None
    """`file`: a table like `data.file` of forecasts. It may have a column `issued`."""

    def expected(self, known: Known, name: str) -> Array:
        issued = known.published(name)
        if not (is_open := np.isnan(issued)).any():
            return issued
        # A file that lacks nothing comes without a history, and is open only beyond the end of the data.
        if not (known.knowledge.history_steps or is_open[0]):
            return held(issued)
        return np.where(is_open, super().expected(known, name), issued)
