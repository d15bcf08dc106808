"""How a fleet was loaded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.runs import Run
from hums_pf.support.arrays import Floats


@dataclass(frozen=True)
class LoadHistory:
    nominal: float | None  # None if no load was recorded
    varies: bool = False
    idles: bool = False

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "LoadHistory":
        loads = np.concatenate([run.load[1:] for run in runs])  # a first row's load does no work
        working = loads[loads > 0]
        if not working.size:
            if (loads == 0).any():
                raise InputError("the load is zero on every row; leave it out with --load ''")
            return cls(None)
        nominal = rounded(float(np.exp(np.log(working).mean())))
        return cls(nominal, bool(np.ptp(working) > 0.01 * nominal), bool((loads == 0).any()))

    def relative(self, run: Run) -> Floats:
        """Each row's load over the nominal one."""
        if self.nominal is None:
            return np.ones(run.cycle.size)
        relative = np.nan_to_num(run.load / self.nominal, nan=1.0)
        relative[0] = 1.0
        return relative

    def nominal_cycles(self, run: Run, exponent: float) -> Floats:
        """The cycles at the nominal load that do as much damage as those before each row."""
        load = self.relative(run)
        factor = np.power(load, exponent, out=np.zeros(load.size), where=load > 0)
        return np.asarray(factor * np.diff(run.cycle, prepend=run.cycle[0]))
