"""From Python 3.12 on, `sum` rounds floats differently. No estimate may depend on it."""

import builtins
import inspect

from hums_pf import load_calibration
from tests.support.every_model import SOURCES, every_model, typical_life


@every_model
def test_no_floats_go_through_the_builtin_sum(name, monkeypatch):
    life = typical_life(name)
    builtin_sum = sum
    callers = set()

    def watched_sum(terms, start=0):
        total = builtin_sum(terms, start)
        if isinstance(total, float):
            callers.add(inspect.currentframe().f_back.f_globals["__name__"])
        return total

    monkeypatch.setattr(builtins, "sum", watched_sum)
    calibration = load_calibration(SOURCES[name])
    monitor = life.monitor(20, calibration=calibration)
    monitor.rehearse_worst_case()
    for row in range(20, 24):  # error codes, so that the second opinion counts
        life.read(monitor, row, feature=1e9)
    load = calibration.load.planned
    assert monitor.forecast([(0.1, load), (0.2, 1.1 * load), (0.3, load)]).trust == "unreliable"
    assert [module for module in callers if module.startswith("hums_pf")] == []
