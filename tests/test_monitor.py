"""Same readings, same numbers; and nothing allocated along the way."""

import os
import subprocess
import sys
import textwrap
import tracemalloc

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from tests.support.models import calibration, feed, noisy, reference_crack, reference_monitor

READINGS = noisy(reference_crack(700))


def test_two_monitors_interleaved_do_not_affect_each_other():
    model = load_calibration("reference")
    first, second = Monitor(model), Monitor(model)
    for cycle, reading in enumerate(READINGS[:200]):
        first.observe(cycle, reading)
        second.observe(cycle, reading + 1, load=1.3, gauge=3.0 if cycle == 50 else None)
        second.forecast()
    assert first.forecast() == reference_monitor().forecast()


def test_extra_forecasts_and_questions_change_nothing_not_even_the_alert():
    quiet, asked = (Monitor(load_calibration("reference"), particles=100) for _ in "ab")
    for cycle, reading in enumerate(READINGS):
        feed(asked, [reading], cycle).forecast()
        if cycle % 100 == 0:
            asked.forecast(load=2), asked.damage_at(900), asked.highest_load(50, 0.1)
            asked.rul_distribution().samples.fill(0)
            asked.rehearse_worst_case()
    assert asked.snapshot() == feed(quiet, READINGS).snapshot()
    assert asked.forecast() == quiet.forecast()


def test_the_seed_decides_the_numbers():
    lives = [reference_monitor(20, seed=seed).forecast().rul for seed in (0, 0, 1, -1, 2**80)]
    assert lives[0] == lives[1]
    assert len(set(lives)) == 4


def test_numpy_numbers_and_integers_are_taken_as_floats():
    plain, other = (Monitor(load_calibration("reference")) for _ in "ab")
    plain.observe(3.0, 1.5, 1.0, 2.0)
    other.observe(np.int32(3), np.array([1.5], np.float32), 1, np.float16(2))
    assert other.snapshot() == plain.snapshot()


@pytest.mark.parametrize("particles", [0, 9, 10**7, 100.0, "many"])
def test_an_absurd_particle_count_is_refused(particles):
    with pytest.raises(InputError, match="particles must be"):
        Monitor(load_calibration("reference"), particles=particles)


def test_a_snapshot_continues_bit_for_bit_with_its_revised_map():
    original = reference_monitor()
    original.observe(199, None, gauge=2.3)
    copy = Monitor(load_calibration("reference"))
    copy.restore(original.snapshot())
    for monitor in (original, copy):
        feed(monitor, READINGS[200:], 200)
    assert copy.forecast() == original.forecast()
    assert copy.measurement_map.damage == original.measurement_map.damage != ()


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (lambda data: data[:-100], {}, "damaged"),
        (lambda data: data[:5000] + bytes([data[5000] ^ 1]) + data[5001:], {}, "damaged"),
        (lambda data: b"", {}, "not a snapshot"),
        (bytes, {"seed": 1}, "seed 0, not 1"),
        (bytes, {"particles": 500}, "particles 1000, not 500"),
    ],
)
def test_a_damaged_or_foreign_snapshot_is_refused(spoil, options, cause):
    monitor = reference_monitor(5, **options)
    before = monitor.snapshot()
    with pytest.raises(InputError, match=cause):
        monitor.restore(spoil(reference_monitor().snapshot()))
    assert monitor.snapshot() == before


def test_a_healthy_part_has_no_rul_until_a_gauge_finds_damage():
    monitor = feed(Monitor(calibration(onset={"threshold": 2.0})), noisy(np.ones(50)))
    waiting = monitor.forecast()
    assert (waiting.rul, waiting.p_fail_soon, waiting.flags) == (None, None, ("healthy",))
    monitor.observe(49, None, gauge=4.0)
    assert monitor.forecast().rul == pytest.approx(600, rel=0.02)


def test_the_kernels_allocate_nothing_by_numbas_own_counters():
    script = """
        import numba, numpy
        from numba.core.runtime import rtsys
        from hums_pf import Monitor, load_calibration
        from hums_pf.calibration import shipped_names

        allocate = numba.njit(lambda: numpy.empty(3))
        allocate()
        before = rtsys.get_allocation_stats().alloc
        for name in shipped_names():
            Monitor(load_calibration(name)).rehearse_worst_case()
        by_kernels = rtsys.get_allocation_stats().alloc - before
        allocate()
        print(by_kernels, rtsys.get_allocation_stats().alloc - before)
    """
    command, env = (
        [sys.executable, "-c", textwrap.dedent(script)],
        os.environ | {"NUMBA_NRT_STATS": "1"},
    )
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["0", "1"]  # the 1 shows that the counter is running


def test_memory_is_flat_over_100_000_cycles():
    slow = calibration(model={"rate": 5e-5, "step": 1.0}, process={"sd": 1e-3})
    monitor, readings = Monitor(slow, particles=100), noisy(1 + 5e-5 * np.arange(101_000), 0.1)
    monitor.rehearse_worst_case()
    used = []
    tracemalloc.start()
    for first in range(0, readings.size, 1000):
        feed(monitor, readings[first : first + 1000], first).forecast()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[1] < 50_000  # half a byte a cycle: Python's own free lists


def test_a_row_and_its_forecast_make_no_array_the_size_of_the_cloud():
    monitor = Monitor(load_calibration("uh60-carrier-plate"), particles=100_000)
    monitor.observe(0, 0.12, gauge=1.5)
    monitor.rehearse_worst_case()
    tracemalloc.start()
    monitor.observe(10, 0.14, gauge=1.9)
    monitor.forecast()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000


def test_the_effective_sample_size_is_that_of_the_last_reading():
    """A normal prior with sd 0.1, read at its mean with sd 0.1, keeps sqrt(3) / 2 of the sample."""
    monitor = Monitor(calibration(filter={"resample_below": 1.0}), particles=20_000)
    assert monitor.forecast().effective_particles == 20_000
    monitor.observe(0, 1.0)
    assert monitor.forecast().effective_particles == pytest.approx(20_000 * 3**0.5 / 2, rel=0.02)
