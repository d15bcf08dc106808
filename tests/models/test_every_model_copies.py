"""A Monitor of any model can be copied, or sent to another process."""

import copy
import multiprocessing
import pickle

from hums_pf import Monitor
from tests.support.every_model import SOURCES, calibration_of, every_model


def advanced(monitor, cycles):
    part = monitor.calibration
    level = part.measurement.map.feature_of(part.prior.damage)
    for cycle in cycles:
        monitor.observe(cycle, [level + 1e-4 * cycle] * len(part.feature_columns))
    return monitor


def started(name):
    return advanced(Monitor(calibration_of(name), 3, 100), range(4))


@every_model
def test_a_copy_continues_bit_for_bit_and_apart_from_its_original(name):
    original = started(name)
    copies = [copy.copy(original), copy.deepcopy(original), pickle.loads(pickle.dumps(original))]
    advanced(original, range(4, 8))
    for twin in copies:
        assert twin.cycle == 3
        assert advanced(twin, range(4, 8)).snapshot() == original.snapshot()
        assert twin.forecast() == original.forecast()


def test_a_monitor_continues_in_another_process():
    originals = [started(name) for name in SOURCES]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        there = pool.map(Monitor.forecast, originals)
    assert there == [monitor.forecast() for monitor in originals]
