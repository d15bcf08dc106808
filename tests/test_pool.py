import gc
import tracemalloc

import pytest

from hums_pf import InputError
from hums_pf.logs import Reading
from hums_pf.monitor import pool
from tests.support.models import calibration, noisy


def test_units_kept_as_snapshots_continue_bit_for_bit(monkeypatch):
    values = noisy([1 + 0.01 * (row // 5) for row in range(100)])
    readings = [
        Reading(row // 5, value, gauge=1.2 if row // 5 == 9 else None, unit=str(row % 5))
        for row, value in enumerate(values)
    ]
    all_live = list(pool.replay(calibration(), readings))
    monkeypatch.setattr(pool, "_MOST_LIVE_PARTICLES", 2000)
    assert list(pool.replay(calibration(), readings)) == all_live


def test_the_last_unit_allowed_costs_only_its_state_and_the_next_is_refused(monkeypatch):
    monkeypatch.setattr(pool, "_MOST_LIVE_PARTICLES", 2000)
    monkeypatch.setattr(pool, "_MOST_RETIRED_PARTICLES", 11_000)
    monkeypatch.setattr(pool, "MAX_PARTICLES_IN_ALL", 100_000)
    monitors = pool.MonitorPool(calibration(), particles=1000)
    monitors.observe(Reading(0, 1.0, unit="first"))
    gc.disable()  # in a long run it comes by too seldom to count on
    tracemalloc.start()
    for unit in range(99):
        monitors.observe(Reading(0, 1.0, unit=str(unit)))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    gc.enable()
    assert held < 100 * 100_000
    with pytest.raises(InputError, match="more than 100 units"):
        monitors.observe(Reading(0, 1.0, unit="one more"))
