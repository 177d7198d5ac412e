"""Rules with times of any law, run event by event with a clock for each time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from numeric.runtime.errors import BadInput
from numeric.simulate.laws import Law, draw_counts, draw_times, stream
from numeric.simulate.measures import Offer
from numeric.simulate.process import Process, Ratio, Sample, Setting
from numeric.simulate.systems import Option, State, Timed

_MOST_STATES = 200_000


@dataclass(frozen=True)
class _Outlook:
    """What may happen in one state. The exponential moves come after the time ""."""

    options: dict[str, list[Option]]
    rate: float
    running: tuple[str, ...]
    paused: tuple[str, ...]


class TimedProcess(Process):
    """A step, and a customer, is one transition."""

    def __init__(self, system: Timed, setting: Setting) -> None:
        self.system, self.state, self.rng = system, system.start, setting.rng
        self.offers = dict.fromkeys([*system.names, *system.views], Offer())
        for name in (*system.flows, *["throughput"] * ("number" in system.names)):
            self.offers.setdefault(name, Offer(plain=True))
        self.views = {name: cache(view) for name, view in system.views.items()}
        if system.servers:
            self.offers.setdefault("number_waiting", Offer())
        self.taken = Counter[str]()  # the moves of this chunk, by name
        self.offers.setdefault("state", Offer(coordinates=len(system.names)))
        self.works = list(system.times.values())
        self.left: dict[str, float] = {}  # of each time that is running or paused
        self.times = {name: stream(partial(draw_times, self.rng, law)) for name, law in system.times.items()}
        self.uniform, self.gap = stream(self.rng.random), stream(self.rng.standard_exponential)
        self.sizes: dict[Law, Iterator[float]] = {}
        self.outlooks: dict[State, _Outlook] = {}

    def _outlook(self, state: State) -> _Outlook:
        if state not in self.outlooks:
            if len(self.outlooks) >= _MOST_STATES:
                raise BadInput(f"The run has met {_MOST_STATES:,} states, the limit. It may have no steady state.")
            options: dict[str, list[Option]] = {"": []}
            for option in (x for x in self.system.options(state) if x.weight > 0):
                options.setdefault(option.after, []).append(replace(option, target=cache(option.target)))
            paused = tuple(time for time in self.times if self.system.is_paused(time, state))
            running = tuple(time for time in self.times if time in options and time not in paused)
            self.outlooks[state] = _Outlook(options, sum(x.weight for x in options[""]), running, paused)
        return self.outlooks[state]

    def _chosen(self, options: Sequence[Option]) -> Option:
        place = next(self.uniform) * sum(x.weight for x in options)
        for option in options:
            if (place := place - option.weight) < 0:
                break
        return option

    def _size(self, law: Law) -> int:
        if law not in self.sizes:
            self.sizes[law] = stream(partial(draw_counts, self.rng, law))
        return int(next(self.sizes[law]))

    def _step(self) -> float:
        """Make the next move, and give the time until it."""
        outlook = self._outlook(self.state)
        left = {time: self.left[time] for time in outlook.paused if time in self.left}
        wait, cause = next(self.gap) / outlook.rate if outlook.rate else math.inf, ""
        for time in outlook.running:
            left[time] = self.left[time] if time in self.left else next(self.times[time])
            if left[time] < wait:
                wait, cause = left[time], time
        if wait == math.inf:
            self.caveat = f"The run came to rest in the state {self.state}, so the estimate depends on when it did."
            return 1.0
        for time in outlook.running:
            left[time] -= wait
        left.pop(cause, None)
        option = self._chosen(outlook.options[cause])
        self.taken[option.name] += 1
        self.state, self.left = option.target(tuple(map(self._size, option.counts))) or self.state, left
        return wait

    def advance(self, steps: int) -> int:
        states, durations = [], []
        self.taken.clear()
        for _ in range(steps):
            states.append(self.state)
            durations.append(self._step())
        self.states, self.path, self.durations = states, np.array(states, np.int64), np.array(durations)
        return steps

    def observe(self, name: str, index: int | None) -> Sample | Ratio:
        names = list(self.system.names)
        if name in self.views:
            values = np.array(list(map(self.views[name], self.states)), float)
            return Sample(np.nan_to_num(values), self.durations * ~np.isnan(values))
        if name == "number_waiting" and name not in names and (servers := self.system.servers) is not None:
            return Sample(np.maximum(self.path[:, names.index("number")] - servers, 0), self.durations)
        if name in self.system.flows:
            return Ratio(self.taken[name], self.durations.sum(), self.taken[name])
        if self.offers[name].plain:
            axis = names.index("number")
            rises = np.diff(self.path[:, axis], append=self.state[axis]).clip(0)
            return Ratio(rises.sum(), self.durations.sum(), int(np.count_nonzero(rises)))
        return Sample(self.path[:, names.index(name)] if name in names else self.path, self.durations)
