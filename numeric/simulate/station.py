"""One station, event by event: for the orders of service and the sources that `fifo` does not cover."""

import math
from collections import defaultdict, deque
from functools import partial
from heapq import heappop, heappush

import numpy as np

from numeric.simulate.laws import draw_times, stream
from numeric.simulate.measures import offering
from numeric.simulate.process import Process, Ratio, Sample, Setting
from numeric.simulate.systems import Station


class StationProcess(Process):
    """A step is one arrival. `served` is the service that anyone in service all the time would have had by now."""

    def __init__(self, station: Station, setting: Setting) -> None:
        self.station, self.works = station, [station.service]
        self.work = stream(partial(draw_times, setting.rng, station.service))
        self.gap = stream(setting.rng.standard_exponential)
        self.shares = station.discipline == "ps"
        self.seats = math.inf if self.shares else station.servers or math.inf
        self.offers = offering("number number_waiting number_at_arrival wait sojourn busy_period")
        self.offers |= offering("throughput loss" + " utilization" * bool(station.servers), plain=True)
        self.accumulates = station.capacity is None
        has_room = (station.capacity or math.inf) >= (station.population or math.inf)
        self.constants = frozenset(
            ["loss"] * has_room + ["wait", "number_waiting"] * (self.seats >= (station.capacity or math.inf))
        )
        self.now = self.served = self.opened = 0.0
        self.waiting: deque[float] = deque()  # when each came
        self.serving: list[tuple[float, float]] = []  # at what `served` each is done, and when it came

    def _start(self, came: float) -> None:
        heappush(self.serving, (self.served + next(self.work), came))
        self.seen["wait"].append(self.now - came)

    def _arrive(self, number: int) -> None:
        self.seen["number_at_arrival"].append(number)
        self.opened = self.opened if number else self.now
        if number == self.station.capacity:
            self.lost += 1
        elif number < self.seats:
            self._start(self.now)
        else:
            self.waiting.append(self.now)

    def _depart(self, number: int) -> None:
        self.seen["sojourn"].append(self.now - heappop(self.serving)[1])
        if self.waiting:
            self._start(self.waiting.pop() if self.station.discipline == "lifo" else self.waiting.popleft())
        if number == 1:
            self.seen["busy_period"].append(self.now - self.opened)

    def advance(self, steps: int) -> int:
        self.seen: defaultdict[str, list[float]] = defaultdict(list)
        self.lost, station, numbers, durations = 0, self.station, [], []
        while len(self.seen["number_at_arrival"]) < steps:
            number = len(self.serving) + len(self.waiting)
            rate, pace = (
                station.lam * (station.population - number if station.population else 1),
                number if self.shares else 1,
            )
            arrival = next(self.gap) / rate if rate else math.inf
            departure = (self.serving[0][0] - self.served) * pace if number else math.inf
            numbers.append(number)
            durations.append(time := max(min(arrival, departure), 0.0))
            self.now, self.served = self.now + time, self.served + time / pace if number else 0.0
            (self._arrive if arrival < departure else self._depart)(number)
        self.numbers, self.durations = np.array(numbers), np.array(durations)
        return steps

    def observe(self, name: str, index: int | None) -> Sample | Ratio:
        time, served, servers = self.durations.sum(), len(self.seen["sojourn"]), self.station.servers or math.inf
        match name:
            case "number":
                return Sample(self.numbers, self.durations)
            case "number_waiting":
                return Sample(np.maximum(self.numbers - self.seats, 0).astype(np.int64), self.durations)
            case "utilization":
                return Ratio(np.minimum(self.numbers, servers) @ self.durations, servers * time, served)
            case "throughput":
                return Ratio(served, time, served)
            case "loss":
                return Ratio(self.lost, len(self.seen["number_at_arrival"]), self.lost)
        return Sample(np.array(self.seen[name]))
