"""A plant that is not the campus takes none of the campus's sizes."""

import numpy as np
import pytest

from small_plants import GRID, PLAN, need, store, written
from support import plan
from sweep.errors import InputError

ANY_GRID = {"type": "grid_connection", "export_kw": 0}


def planned(units, *words):
    series = {"price_eur_mwh": np.tile([80, 120], 12 * 16), "use_kw": np.tile([4000, 9000], 12 * 16)}
    return plan(*written(units, **series), *PLAN, "week=2023-03-01", "days=1", *words)


@pytest.mark.parametrize(
    ("units", "keys"),
    [
        ({"mill": need(1500), "cells": {"type": "battery"}}, "cells.capacity_kwh and plant.cells.power_kw"),
        ({"shop": need(30), "cells": {"type": "battery", "capacity_kwh": 100}}, "cells.power_kw"),
        ({"mill": need("use_kw"), "grid": ANY_GRID}, "grid.power_kw"),
        ({"mill": need(5000), "cells": store(8000, 4000), "grid": ANY_GRID}, "grid.power_kw"),
    ],
)
def test_a_size_that_is_left_out_is_asked_for(units, keys):
    with pytest.raises(InputError, match=rf"for another plant.*Set plant\.{keys}\."):
        planned({"grid": GRID | {"power_kw": 2000}} | units)


def test_a_default_price_in_euros_is_not_taken_for_another_currency():
    cells = {"type": "battery", "capacity_kwh": 10, "power_kw": 5}
    units = {"shop": need(3), "cells": cells, "grid": GRID}
    with pytest.raises(InputError, match=r"Set plant\.cells\.wear_eur_mwh in JPY"):
        planned(units, "currency=JPY", "data.price.unit=JPY/MWh")
    units["cells"] = cells | {"wear_eur_mwh": 1600}
    assert planned(units, "currency=JPY", "data.price.unit=JPY/MWh").runs


@pytest.mark.parametrize("power_kw", [3, 3000])
def test_a_connection_that_cannot_be_filled_needs_no_size(power_kw):
    assert planned({"shop": need(power_kw), "cells": store(power_kw, power_kw), "grid": ANY_GRID}).runs
