import numpy as np
import pytest

from car_nav.core.vehicle_file import load_vehicle
from car_nav.local.limits import Limits
from car_nav.local.profile import _allowed_swings


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_the_swings_of_a_shape_cut_short_stay_inside_their_array(rows):
    limits = Limits.of(load_vehicle("sedan"), 0.5)
    # Uncompiled, since compiled code does not check an index.
    swings = _allowed_swings.py_func(limits, np.arange(rows) * 0.1, np.full(rows, limits.margin))
    assert swings == pytest.approx(np.full(rows, 0.2 * limits.margin))
