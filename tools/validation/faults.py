"""Simulated lives with faults of the sensor, the gauge, the load and the law, under calibrations
that were fitted to sound units. The truth is a closed form in plain NumPy."""

import math
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from hums_pf import Calibration, Monitor
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import make_fleet, make_run
from hums_pf.support.arrays import Floats
from tools.validation.markdown import print_header, print_row

_TRAINING_UNITS = 16
LIVES = 50
_FORECASTS = 10
LATE = 0.8  # a forecast is badly late if the truth is under this share of its lower bound


@dataclass(frozen=True)
class Part:
    """Wear runs from 0 to 1 over a typical life of 1,000 cycles."""

    damage: Callable[[Floats], Floats]  # of the wear
    feature: Callable[[Floats], Floats]  # of the damage
    reading_sd: float
    pace_sd: float
    spacing: float

    @property
    def threshold(self) -> float:
        return float(self.damage(np.array(1.0)))

    @property
    def rise(self) -> float:
        """Of the feature over a life; negative if it falls."""
        return float(np.diff(self.feature(self.damage(np.array([0.0, 1.0]))))[0])


PARTS = {
    "crack": Part(lambda wear: 2 * 5**wear, lambda size: size, 0.08, 0.2, 8.0),
    "seal": Part(lambda wear: 1 + 3 * wear, lambda worn: 90 - 12 * worn, 0.5, 0.15, 12.0),
}


@dataclass
class Life:
    part: Part
    cycle: Floats
    wear: Floats
    noise: Floats
    onset: int  # the first row with the fault, or of the life after a repair
    clean: Floats = field(init=False)
    feature: Floats = field(init=False)
    gauge: Floats = field(init=False)
    load: Floats = field(init=False)
    events: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.clean = self.part.feature(self.damage)
        self.feature = self.clean + self.noise
        self.gauge = np.full(self.cycle.size, math.nan)
        self.load = np.full(self.cycle.size, math.nan)

    @property
    def damage(self) -> Floats:
        return self.part.damage(self.wear)

    @property
    def end(self) -> float:
        return float(np.interp(1.0, self.wear[self.onset :], self.cycle[self.onset :]))

    def read(self, monitor: Monitor, row: int) -> None:
        values = (self.cycle[row], self.feature[row], self.load[row], self.gauge[row])
        monitor.observe(*values, event=self.events.get(row))


@dataclass(frozen=True)
class Fault:
    spoil: Callable[[Life], None] = lambda life: None
    pace: float = 1.0  # from the onset on
    at_wear: float = 0.45
    healthy_lives: float = 0.0


def simulate(part: Part, fault: Fault, seed: int) -> Life:
    draw = np.random.default_rng(seed)
    speed = draw.lognormal(0, part.pace_sd) / 1000
    healthy = 1000 * fault.healthy_lives
    onset = healthy + fault.at_wear / speed
    end = onset + (1 - fault.at_wear) / (speed * fault.pace)
    cycle = np.arange(0.0, end + part.spacing, part.spacing)
    wear = speed * (
        np.maximum(cycle - healthy, 0) + (fault.pace - 1) * np.maximum(cycle - onset, 0)
    )
    noise = draw.normal(0, part.reading_sd, cycle.size)
    life = Life(part, cycle, wear, noise, int(cycle.searchsorted(onset)))
    fault.spoil(life)
    return life


@cache
def fitted(name: str) -> Calibration:
    part = PARTS[name]
    lives = [simulate(part, Fault(), 10_000 + unit) for unit in range(_TRAINING_UNITS)]
    runs = [
        make_run(str(unit), life.cycle, life.feature, gauge=life.damage)
        for unit, life in enumerate(lives)
    ]
    return fit(make_fleet(runs, part.threshold), "power").calibration


def step(share: float, rows: int | None = None) -> Fault:
    """A shift of the readings by this share of a life's rise, for good or for some rows."""

    def spoil(life: Life) -> None:
        life.feature[life.onset :][:rows] += share * life.part.rise

    return Fault(spoil)


def gain(left: float) -> Fault:
    """From the onset on, the readings move by only this share of what they should."""

    def spoil(life: Life) -> None:
        after = slice(life.onset, None)
        life.feature[after] -= (1 - left) * (life.clean[after] - life.clean[life.onset])

    return Fault(spoil)


def code(value: float, rows: int | None = None) -> Fault:
    def spoil(life: Life) -> None:
        life.feature[life.onset :][:rows] = value

    return Fault(spoil)


def gauge(factor: float, rows: int | None = 1) -> Fault:
    def spoil(life: Life) -> None:
        life.gauge[life.onset :][:rows] = factor * life.damage[life.onset]

    return Fault(spoil)


def logged_load(load: float) -> Fault:
    def spoil(life: Life) -> None:
        life.load[life.onset :] = load

    return Fault(spoil, pace=load)


def _new_sensor(life: Life) -> None:
    after = slice(life.onset, None)
    life.feature[after] = 1.3 * life.clean[after] - 0.4 * life.part.rise + life.noise[after]
    life.events[life.onset] = "sensor"


def _dead_new_sensor(life: Life) -> None:
    life.feature[life.onset :] = life.clean[0] + life.noise[life.onset :]
    life.events[life.onset] = "sensor"


FAULTS = {
    "none": Fault(at_wear=0.0),
    "healthy for 5 lives first": Fault(at_wear=0.0, healthy_lives=5),
    "growth doubles": Fault(pace=2.0),
    "growth 5 times as fast": Fault(pace=5.0),
    "load doubles, and is logged": logged_load(2.0),
    "sensor steps 10 % towards health": step(-0.1),
    "sensor steps 40 % towards health": step(-0.4),
    "sensor steps 10 % towards failure": step(0.1),
    "sensor steps 40 % towards failure": step(0.4),
    "sensor loses 60 % of its gain": gain(0.4),
    "sensor saturates": gain(0.0),
    "sensor freezes at 65535": code(65535.0),
    "burst of 8 readings towards failure": step(0.3, rows=8),
    "burst of 5 readings towards health": step(-0.3, rows=5),
    "burst of 6 error codes": code(9.9e37, rows=6),
    "new sensor, logged": Fault(_new_sensor),
    "dead new sensor, logged": Fault(_dead_new_sensor),
    "gauge typed as half": gauge(0.5),
    "gauge typed as 1.4 times": gauge(1.4),
    "gauge typed as 10 times": gauge(10.0),
    "gauge filled down": gauge(1.0, rows=None),
}


@dataclass(frozen=True)
class Scores:
    """The first three are shares of the forecasts after the fault; the rest, of the lives."""

    held: float
    silent: float  # badly late, with good trust
    good: float
    missed: float  # no warning at the last row, with good trust
    false: float  # a warning with good trust, while over 4 times its limit was left


# Called before each row is read. It may add gauge readings and events to the life.
Maintainer = Callable[[Life, Monitor, int], None]


def do_nothing(life: Life, monitor: Monitor, row: int) -> None:
    pass


def score(
    name: str,
    fault: Fault,
    lives: int,
    particles: int | None = None,
    maintain: Maintainer = do_nothing,
) -> Scores:
    simulated = (simulate(PARTS[name], fault, seed) for seed in range(lives))
    return score_lives(name, simulated, particles, maintain)


def score_lives(
    name: str, lives: Iterable[Life], particles: int | None, maintain: Maintainer
) -> Scores:
    calibration = fitted(name)
    forecasts = []
    endings = []
    for seed, life in enumerate(lives):
        last = life.cycle.size - 2
        scored = set(np.linspace(life.onset + 4, last, _FORECASTS).round().tolist())
        monitor = Monitor(calibration, seed, particles)
        false = False
        for row in range(last + 1):
            maintain(life, monitor, row)
            life.read(monitor, row)
            if row in scored:
                estimate = monitor.forecast()
                left = life.end - life.cycle[row]
                low, high = (
                    math.inf if x is None else x for x in (estimate.rul_lo, estimate.rul_hi)
                )
                good = estimate.trust == "good"
                warned = estimate.alert == "warning"
                # Within a row of the end, every error is a large share of what is left.
                late = left + PARTS[name].spacing < LATE * low
                forecasts.append((low <= left <= high, good and late, good))
                false |= good and warned and left > 4 * calibration.alert.warning
        endings.append((good and not warned, false))
    return Scores(*np.mean(forecasts, axis=0).tolist(), *np.mean(endings, axis=0).tolist())


def start_table(*headings: str) -> None:
    print(f"Simulated, {LIVES} lives each. Each cell, in %: {' / '.join(PARTS)}.\n")
    print_header(*headings, "Held", "Silent", "Good", "Missed", "False")


def cells(by_part: Iterable[Scores]) -> list[str]:
    pairs = zip(*map(astuple, by_part), strict=True)
    return [" / ".join(f"{100 * share:.0f}" for share in pair) for pair in pairs]


def run(data: Path) -> None:
    start_table("Fault")
    for label, fault in FAULTS.items():
        print_row(label, *cells(score(name, fault, LIVES) for name in PARTS))
