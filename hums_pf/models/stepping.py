"""What the models that go by whole steps share: ARIMA and ANFIS.

Such a model has a clock that counts steps of usage: cycles * load factor / step. Within a step the
damage moves at the growth expected for that step, while the step's shock builds up as a Brownian
motion. At the end of each step this is exactly the difference equation, wherever the rows fall.
The last row of the state is the phase: how much of the current step has passed.
"""

import numpy as np

from hums_pf.kernels.draws import fill_epanechnikov, fill_normal_pair, fill_student
from hums_pf.kernels.intrinsics import at_least, at_most, select
from hums_pf.kernels.jit import Doubles, Singles, f64, kernel
from hums_pf.kernels.memory import singles

# A phase this near 1 ends the step, so that rounding leaves no sliver of it for the next row.
WHOLE = 1.0 - 1e-9
MOST_STEPS = 2.0**49  # in one course; more would change nothing but the time taken


@kernel
def plan_steps(
    phase: Doubles,
    load: Singles,
    step: float,
    most: float,
    whole_only: bool,
    last: bool,
    left: Doubles,
    span: Doubles,
    steps: Doubles,
) -> int:
    """Give each particle `most` steps less its phase, or as much as it has time for; with
    `whole_only`, all or nothing. The `last` stride uses up the time that is left.

    Returns how many particles will still have cycles left.
    """
    travelling = np.int32(0)
    for particle in range(left.size):
        per_cycle = f64(load[particle]) / step
        cycles = left[particle]
        wanted = at_most(cycles * per_cycle, MOST_STEPS)
        room = most - phase[particle]
        taken = select(whole_only & (wanted < room), 0.0, at_most(wanted, room))
        spent = at_most(taken / at_least(per_cycle, 1e-300), cycles)
        spent = select(last | (taken == wanted), cycles, spent)
        steps[particle] = taken
        span[particle] = spent
        left[particle] = cycles - spent
        travelling += np.int32(spent < cycles)
    return int(travelling)


class Draws:
    """Rows of draws with unit variance. Row 0 is the damage's, and may have heavy tails."""

    def __init__(self, rows: int, particles: int, dof: float) -> None:
        pairs = (rows + 1) // 2
        self.values = singles(2 * pairs, particles)
        self._all = self.values.reshape(-1)
        self._dof = dof
        self._halves = (self.values[:pairs].reshape(-1), self.values[pairs:].reshape(-1))
        self._first_two = (self.values[0], self.values[1])

    def fill(self, noise: str, steps: Doubles, key: int, *, every_row: bool = False) -> None:
        """Draw the first two rows, or all, in the shape that `Course.noise` names."""
        if noise == "model":
            first, second = self._halves if every_row else self._first_two
            fill_normal_pair(first, second, key)
            if self._dof:
                fill_student(self._first_two[0], self._dof, steps, 1.0, key + 1)
        elif noise == "epanechnikov":
            fill_epanechnikov(self._all, key)
        else:
            self._all.fill(0.0)
