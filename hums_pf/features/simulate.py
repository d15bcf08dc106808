"""Simulated vibration of a planetary stage with a cracked carrier, for examples and tests.

Each planet's meshing reaches a sensor on the ring most strongly as it passes by. Equally spaced,
the planets cancel at every carrier order that their number does not divide. A crack lets one
planet lag, and the cancelled orders return.
"""

from dataclasses import dataclass

import numpy as np

from hums_pf.support.arrays import Floats


@dataclass(frozen=True)
class PlanetaryStage:
    ring_teeth: int = 228
    planets: int = 5
    carrier_hz: float = 4.3
    mesh_amplitudes: tuple[float, ...] = (1.0, 0.6, 0.3)  # of each harmonic
    speed_swing: float = 0.01  # relative, about once a second
    noise: float = 0.5
    pulses_per_revolution: int = 12

    def record(
        self, lag: float, seconds: float, sample_rate: float, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Vibration and tachometer signal, with one planet late by `lag` of a tooth pitch."""
        time = np.arange(round(seconds * sample_rate)) / sample_rate
        start, swing_start = random.uniform(0, 2 * np.pi, 2)
        swing = self.speed_swing * np.sin(2 * np.pi * time + swing_start)
        angle = start + self.carrier_hz * (2 * np.pi * time + swing)
        vibration = random.normal(0.0, self.noise, len(time))
        for planet in range(self.planets):
            position = angle + 2 * np.pi * planet / self.planets
            nearness = np.exp(self.planets * (np.cos(position) - 1.0))
            mesh = self.ring_teeth * position - (2 * np.pi * lag if planet == 0 else 0.0)
            for harmonic, amplitude in enumerate(self.mesh_amplitudes, start=1):
                vibration += amplitude * nearness * np.cos(harmonic * mesh)
        tachometer = np.clip(20 * np.sin(self.pulses_per_revolution * angle), -1.0, 1.0)
        return vibration, 2.5 * (tachometer + 1.0)
