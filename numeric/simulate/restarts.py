"""A Markov chain at given times, by independent runs from its start."""

from bisect import bisect_right
from functools import cache
from itertools import accumulate

import numpy as np

from numeric.simulate.laws import stream
from numeric.simulate.measures import Offer
from numeric.simulate.process import Process, Sample, Setting
from numeric.simulate.systems import Restarted, State


class RestartedProcess(Process):
    """A step is one run, and a customer is one transition."""

    chunk = 256

    def __init__(self, system: Restarted, setting: Setting) -> None:
        self.system, self.offers = system, dict.fromkeys(system.views, Offer())
        self.times = sorted({time for _, time in system.views.values()})
        self.gap, self.uniform = stream(setting.rng.standard_exponential), stream(setting.rng.random)
        self.outlook = cache(self._outlook)

    def _outlook(self, state: State) -> tuple[list[float], list[State]]:
        moves = self.system.chain.moves(state) or [(1.0, state)]
        return list(accumulate(rate for rate, _ in moves)), [after for _, after in moves]

    def _after(self, state: State, time: float) -> State:
        while True:
            self.transitions += 1
            sums, targets = self.outlook(state)
            if (time := time - next(self.gap) / sums[-1]) < 0:
                return state
            state = targets[bisect_right(sums, next(self.uniform) * sums[-1])]

    def advance(self, steps: int) -> int:
        states, self.transitions, self.seen = [self.system.chain.start] * steps, 0, {}
        for before, time in zip([0.0, *self.times], self.times, strict=False):
            states = self.seen[time] = [self._after(state, time - before) for state in states]
        return self.transitions

    def observe(self, name: str, index: int | None) -> Sample:
        axis, time = self.system.views[name]
        return Sample(np.array(self.seen[time])[:, axis])
