"""Names the units whose records are far unlike the others'.

One wrong record can make every interval several times as wide. But a unit that truly differs is
what the intervals are for, and only the user can tell which it is. So none is left out here.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary, place_in_unit, roughness
from hums_pf.ground.fitting.prepare.load_history import LoadHistory
from hums_pf.ground.fitting.prepare.map_fit import gauged_rows
from hums_pf.ground.fitting.prepare.outliers import FEWEST_UNITS, outlying_units
from hums_pf.ground.fitting.prepare.wear_shown import shows_only_noise
from hums_pf.support.arrays import Floats
from hums_pf.support.display import figure, percent

# Sound units differ by less than this often enough, however alike the others are.
_LEAST_FACTOR = math.log(3.0)
_LEAST_SCALE_FACTOR = math.log(8.0)  # a wrong unit of measure gives more; a short life seldom does
_LEAST_OFFSET = 0.5  # of the way to failure
_PLAIN_NOISE = 0.01  # likewise; anything less counts as this much
_PLAIN_JUMP = 0.07
_PLAIN_MISS = 0.1
_BRIEF = 0.05  # of the typical unit's time: the pace over so little is mostly noise
_STAGES = 10
_NEAREST_GAUGES = 7
_LEVELS = np.linspace(0, 1, 101) ** 2  # close together at first, where growth is often slow


class _Trait(NamedTuple):
    """A figure for each unit, the least difference that matters, and what to say of each unit."""

    values: Sequence[float]
    least: float
    sayings: Sequence[str]
    either_way: bool = False  # or else only a high value is odd


def odd_units(summary: FleetSummary, load_exponent: float) -> dict[str, str]:
    """By name, the first way in which each stands out."""
    found: dict[str, str] = {}
    if len(summary.runs) >= FEWEST_UNITS:
        for trait in _traits(summary, load_exponent):
            for unit in outlying_units(trait.values, trait.least, trait.either_way):
                found.setdefault(summary.runs[unit].name, trait.sayings[unit])
    return found


def _traits(summary: FleetSummary, load_exponent: float) -> Iterator[_Trait]:
    """Causes before their effects: a record on another scale has another pace too."""
    loads = LoadHistory.of(summary.runs)
    if loads.varies:
        yield _load(summary, loads)
    if summary.fleet.gauged:
        yield _gauge(summary)
    yield _start(summary)
    yield _noise(summary)
    if shows_only_noise(summary):  # among healthy units, one that wore is no fault
        return
    yield _jump(summary)
    ages = [np.cumsum(loads.nominal_cycles(run, load_exponent)) for run in summary.runs]
    typical = _typical_life(summary, ages)
    if typical.age.size and typical.age[-1]:
        yield _stall(summary, ages, typical)
        yield _pace(summary, ages, typical)


def _load(summary: FleetSummary, loads: LoadHistory) -> _Trait:
    """A wrong load need not show in the pace, since the fitted exponent gives way to it."""
    levels = []
    for run in summary.runs:
        relative = loads.relative(run)[run.load > 0]
        levels.append(float(np.log(relative).mean()) if relative.size else 0.0)
    times = np.exp(np.subtract(levels, np.median(levels)))
    sayings = [f"has {figure(each, 2)} times their load" for each in times]
    return _Trait(levels, _LEAST_SCALE_FACTOR, sayings, either_way=True)


def _gauge(summary: FleetSummary) -> _Trait:
    """Against the features at the nearest gauge values, since a wrong one bends the fitted map."""
    runs = summary.fleet.runs
    pairs = [gauged_rows(run) for run in runs]
    _, gauge, feature = np.concatenate(pairs, axis=1)
    order = np.argsort(gauge, kind="stable")
    usual = np.empty(order.size)
    usual[order] = median_filter(feature[order], _NEAREST_GAUGES, mode="mirror")
    swing = np.median([np.nanmax(run.feature) - np.nanmin(run.feature) for run in runs])
    ends = np.cumsum([rows.shape[1] for rows in pairs])
    misses = []
    sayings = []
    for run, own in zip(runs, np.split(np.abs(feature - usual), ends[:-1]), strict=True):
        by_row = np.zeros(run.cycle.size)
        by_row[np.isfinite(run.gauge)] = own
        row = int(by_row.argmax())
        misses.append(math.log(max(by_row[row] / (swing or summary.swing), _PLAIN_MISS)))
        sayings.append(f"has a gauge reading at odds with its feature at {place_in_unit(run, row)}")
    return _Trait(misses, _LEAST_FACTOR, sayings)


def _start(summary: FleetSummary) -> _Trait:
    offsets = [(path[0] - summary.start) / summary.span for path in summary.paths]
    sayings = [
        f"starts {percent(abs(offset), ',.0f')} of the way to failure "
        f"{'ahead of' if offset > 0 else 'behind'} the rest, as a record on another scale would"
        for offset in offsets
    ]
    return _Trait(offsets, _LEAST_OFFSET, sayings, either_way=True)


def _noise(summary: FleetSummary) -> _Trait:
    """By the median, which one jump does not move."""
    scatters = (np.abs(roughness(run.cycle, run.feature)) for run in summary.runs)
    medians = np.array([np.median(scatter) if scatter.size else 0.0 for scatter in scatters])
    steps = np.abs(np.concatenate([np.diff(run.feature) for run in summary.runs]))
    # Rounded readings seem noisier the faster they rise, by up to half of their least step.
    rounding = steps[steps > 0].min(initial=summary.swing) / 2
    noises = np.maximum(medians, max(rounding, _PLAIN_NOISE * summary.swing))
    return _Trait(np.log(noises).tolist(), _LEAST_FACTOR, ["is far noisier"] * noises.size)


def _jump(summary: FleetSummary) -> _Trait:
    """By how much a step exceeds those on both sides, so that fast wear does not count."""
    sizes = []
    sayings = []
    for run in summary.fleet.runs:
        read = np.flatnonzero(np.isfinite(run.feature))
        steps = np.abs(np.diff(run.feature[read]))
        beside = np.pad(steps, 1)
        jumps = steps - np.maximum(beside[:-2], beside[2:])
        if (end := summary.fleet.end_of_life(run)) is not None:
            jumps[run.cycle[read[1:]] >= end] = 0.0  # a sudden failure is no reason to drop a unit
        at = int(jumps.argmax())
        sizes.append(math.log(max(jumps[at] / summary.swing, _PLAIN_JUMP)))
        way = percent(steps[at] / summary.swing, ",.0f")
        sayings.append(f"jumps by {way} of the way at {place_in_unit(run, read[at + 1])}")
    return _Trait(sizes, _LEAST_FACTOR, sayings)


class _TypicalLife(NamedTuple):
    damage: Floats  # as far as half of the units got
    age: Floats


def _typical_life(summary: FleetSummary, ages: Sequence[Floats]) -> _TypicalLife:
    levels = summary.start + summary.span * _LEVELS
    pairs = zip(summary.paths, ages, strict=True)
    reached = np.array([np.interp(levels, path, age, right=np.nan) for path, age in pairs])
    known = np.isfinite(reached).mean(axis=0) >= 0.5
    medians = np.nanmedian(reached[:, known], axis=0)
    return _TypicalLife(levels[known], np.maximum.accumulate(medians))


def _stall(summary: FleetSummary, ages: Sequence[Floats], typical: _TypicalLife) -> _Trait:
    """The longest that a worn unit took over a stage, against its mean. The typical unit takes the
    same time over each, whatever the law."""
    edges = np.interp(np.linspace(0, typical.age[-1], _STAGES + 1), typical.age, typical.damage)
    stalls = []
    sayings = []
    for run, path, age in zip(summary.runs, summary.paths, ages, strict=True):
        entered = np.interp(edges, path, age)
        times = np.diff(entered)
        worn = [summary.is_growth(edge - path[0]) for edge in edges[:-1]]  # a start may be slow
        stage = int((times * worn).argmax())
        longest = worn[stage] * times[stage]
        usual = (entered[-1] - longest) / max(np.count_nonzero(times) - 1, 1)
        stalls.append(math.log(longest / usual) if longest > usual > 0 else 0.0)
        row = int(np.searchsorted(age, entered[stage]))
        sayings.append(f"all but stops wearing after {place_in_unit(run, row)}")
    return _Trait(stalls, _LEAST_FACTOR, sayings)


def _pace(summary: FleetSummary, ages: Sequence[Floats], typical: _TypicalLife) -> _Trait:
    brief = _BRIEF * typical.age[-1]
    paces = []
    sayings = []
    for path, age in zip(summary.paths, ages, strict=True):
        taken = float(np.interp(typical.damage[-1], path, age))
        usual = float(np.ptp(np.interp(path, typical.damage, typical.age)))
        paces.append(math.log((usual + brief) / (taken + brief)))
        sayings.append(
            f"wears as much in {figure(taken, 2)} as they do in {figure(usual, 2)}"
            f" ({summary.fleet.names.cycle})"
            if usual > brief
            else "hardly wears, or is on a smaller scale"
        )
    return _Trait(paces, _LEAST_SCALE_FACTOR, sayings, either_way=True)
