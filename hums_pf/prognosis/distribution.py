"""A remaining-life distribution, held as equally weighted samples."""

import math

import numpy as np

from hums_pf.errors import InputError
from hums_pf.estimate import ZoneEstimate
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.moments import moments


def sorted_quantile(samples: Doubles, probability: float) -> float:
    """The k-th of n samples stands at k / (n + 1), so few samples do not narrow an interval."""
    position = min(max(probability * (samples.size + 1) - 1, 0.0), samples.size - 1.0)
    index = int(position)
    below = samples.item(index)
    if position == index or below == math.inf:
        return below
    return below + (position - index) * (samples.item(index + 1) - below)


class RulDistribution:
    """`samples` is sorted; a particle that outlives the horizon is infinite, and still counts."""

    def __init__(self, samples: Doubles, horizon: float) -> None:
        self.samples = samples
        self.horizon = horizon

    def quantile(self, probability: float) -> float | None:
        """The life that is not reached with this probability; None if beyond the horizon."""
        if not 0 <= probability <= 1:
            raise InputError(f"a probability from 0 to 1 is needed, not {probability}")
        life = sorted_quantile(self.samples, probability)
        return life if life < math.inf else None

    def cdf(self, cycles: float) -> float:
        """The probability of failure within `cycles`, or within the horizon if that is sooner."""
        within = self.samples.searchsorted(min(cycles, 2 * self.horizon), side="right")
        return int(within) / self.samples.size

    @property
    def p_outlives_horizon(self) -> float:
        return (self.samples.size - int(self.samples.searchsorted(math.inf))) / self.samples.size

    def density(self, bins: int = 50) -> tuple[Doubles, Doubles]:
        """Bin edges, and probability per cycle. It integrates to 1 - p_outlives_horizon."""
        failed = self.samples[np.isfinite(self.samples)]
        low, high = (failed[0], failed[-1]) if failed.size else (0.0, self.horizon)
        high = max(high, low + 1e-6 * self.horizon)
        counts, edges = np.histogram(failed, bins=bins, range=(low, high))
        return edges, counts / (self.samples.size * np.diff(edges))

    def summarise(self, level: float, look_ahead: float, scratch: Singles) -> ZoneEstimate:
        outlives = self.p_outlives_horizon
        tail = 0.5 * (1 - level)
        mean = low = high = None
        if not outlives:  # else the mean is unknown, and that of the rest would understate it
            mean, sd = moments(self.samples, scratch)
            low, high = max(mean - 3 * sd, 0.0), mean + 3 * sd
        return ZoneEstimate(
            rul=self.quantile(0.5),
            rul_mean=mean,
            rul_lo=self.quantile(tail),
            rul_hi=self.quantile(1 - tail),
            rul_3sigma_lo=low,
            rul_3sigma_hi=high if high is not None and high <= self.horizon else None,
            p_outlives_horizon=outlives,
            p_fail_soon=self.cdf(look_ahead),
        )
