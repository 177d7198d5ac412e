"""The first-in, first-out queue, with batches, several servers, a finite buffer, impatience and thinning.

Nobody is overtaken on the way to a server, so a customer's whole fate is settled on arrival: it takes the server that
is free first, unless its patience runs out before then.
"""

import math
from collections import defaultdict
from heapq import heappop, heappush, heapreplace
from typing import Any

import numpy as np

from numeric.runtime.errors import BadInput
from numeric.simulate.laws import Array, draw_counts, draw_times, gaps_of, hazards, mean_count, mean_time
from numeric.simulate.measures import offering
from numeric.simulate.paths import Level, Periods, Spacings
from numeric.simulate.process import CHUNK, Process, Ratio, Sample, Setting
from numeric.simulate.systems import Queue

UNLIMITED = 1 << 62
LARGEST_MEAN_BATCH = 100_000
NOTHING = np.empty(0)


def serve_in_order(
    gaps: Array,
    full_gaps: Array,
    sizes: Array,
    chances: Array,
    work: Array,
    patience: Array,
    servers: int,
    capacity: int,
    whole: bool,
    drop: Array,
    hazard: Array,
    first_hazard: Array,
    slack: float,
    counting: bool,
    free_before: Array,
    present_before: Array,
    row: int,
    skipped: int,
    times: Array,
    found: Array,
    taken: Array,
    start: Array,
    served: Array,
) -> tuple[float, int, list[float], list[float], int, int]:
    """Follow one arrival for each of `gaps`, the time from it to the next. An empty array turns its rule off.

    Two heaps hold the state: when each server used so far is `free`, and when each customer `present` leaves (kept
    only if `counting`). Under thinning, the last arrival let through found `row`, and `skipped` have come since.
    Fills `times`, `found` and `taken` by batch, and `start` and `served` by admitted customer.
    """
    free = [x for x in free_before]
    present = [x for x in present_before]  # It ends with infinity, and so is never empty.
    batched, balking, impatient, thinning = len(sizes) > 0, len(drop) > 0, len(patience) > 0, len(hazard) > 0
    t, k = 0.0, 0
    for j in range(len(gaps)):
        times[j] = t
        now, gap = t + slack, gaps[j]
        size = sizes[j] if batched else 1
        if counting:
            if thinning and chances[j] >= hazard[min(first_hazard[row] + skipped, first_hazard[row + 1] - 1)]:
                skipped += 1
                found[j], taken[j] = -1, 0
                t += gap
                continue
            while present[0] <= now:
                heappop(present)
            n = len(present) - 1
            if size > capacity - n:
                size = 0 if whole else capacity - n
            if thinning:
                row, skipped = n, 0
                if n == capacity:
                    gap = full_gaps[j]
            elif balking and chances[j] < drop[min(n, len(drop) - 1)]:
                size = 0
            found[j], taken[j] = n, size
        while size > 0:
            begin = free[0]
            if begin <= now:
                begin = t
                leave = t + work[k]
                heapreplace(free, leave)
            elif len(free) < servers:
                begin = t
                leave = t + work[k]
                heappush(free, leave)
            elif impatient and t + patience[k] < begin:
                begin = leave = t + patience[k]
                served[k] = False
            else:
                leave = begin + work[k]
                heapreplace(free, leave)
            start[k] = begin
            if counting:
                heappush(present, leave)
            k += 1
            size -= 1
        t += gap
    return t, k, free, present, row, skipped


class QueueProcess(Process):
    """A step is one arriving batch."""

    compile_from = 2_000_000

    def __init__(self, queue: Queue, setting: Setting) -> None:
        self.queue, self.rng, self.kernel = queue, setting.rng, setting.runner(serve_in_order)
        self.servers = UNLIMITED if queue.servers is None else int(queue.servers)
        self.capacity = UNLIMITED if queue.capacity is None else int(queue.capacity)
        self.drop = NOTHING if queue.drop is None else np.array(queue.drop, float)
        self.mean_batch = 1.0 if queue.batch is None else mean_count(queue.batch)
        admitted = min(self.mean_batch, self.capacity)
        if admitted > LARGEST_MEAN_BATCH:
            raise BadInput(f"Cannot simulate batches of mean {self.mean_batch:g}: the limit is {LARGEST_MEAN_BATCH:,}.")
        self.chunk = math.ceil(CHUNK / admitted)
        refuses = queue.capacity is not None or len(self.drop) > 0
        self.counting = refuses or "number_at_arrival" in setting.wanted
        # Only fixed times make a departure coincide with an arrival. It then goes first, whatever the rounding.
        fixed = queue.interarrival[0] == queue.service[0] == "det"
        self.slack = 1e-7 * min(queue.interarrival[1], queue.service[1]) if fixed else 0.0
        self.works, self.gaps = [queue.service], [queue.interarrival] * (queue.interarrival[0] != "map")
        self.next_gaps, self.newest = gaps_of(self.rng, queue.interarrival), np.zeros((2, 1))
        self._prepare_thinning()

        self.offers = offering(
            "number number_waiting number_at_arrival number_at_departure wait sojourn first_wait"
            " busy_period busy_period_customers interdeparture"
        ) | offering("throughput loss" if queue.servers is None else "utilization throughput loss", plain=True)
        self.offers |= offering("age" * (queue.servers == 1 and not queue.patience))
        self.accumulates = queue.capacity is None and queue.servers is not None and not queue.patience
        lossless = [] if refuses or queue.patience else ["loss"]
        waitless = ["wait", "first_wait", "number_waiting"] if self.servers >= self.capacity else []
        self.constants = frozenset(lossless + waitless)

        self.free, self.present = np.zeros(1), np.array([math.inf])
        self.row, self.skipped = self.capacity, 0
        self.levels: defaultdict[str, Level] = defaultdict(Level)
        self.periods: defaultdict[str, Periods] = defaultdict(Periods)
        self.departures = Spacings()

    def _prepare_thinning(self) -> None:
        """Lay the hazards of the `skip` laws end to end. After a full system the very next arrival is let through."""
        queue = self.queue
        rows: list[list[float]] = []
        if queue.skip is not None:
            if len(queue.skip) != queue.capacity:
                raise BadInput(
                    f"Thinning needs one skip law for each place: there are {len(queue.skip)},"
                    f" and the capacity is {queue.capacity}."
                )
            mean_gap = mean_time(queue.interarrival)
            if not 0 < mean_gap < math.inf:
                raise BadInput(f"Thinning needs a positive, finite mean interarrival time, not {mean_gap}.")
            rows = [*map(hazards, queue.skip), [1.0]]
            self.offered_rate = self.mean_batch / mean_gap
            self.full_gap = queue.full_gap or ("exponential", 1 / mean_gap)
            self.gaps = [queue.interarrival, self.full_gap]
        self.hazard = np.array([chance for row in rows for chance in row], float)
        self.first_hazard = np.cumsum([0, *map(len, rows)])

    def advance(self, steps: int) -> int:
        return self.feed(self.next_gaps(steps))

    def feed(self, gaps: Array) -> int:
        """Simulate arrivals that are followed by these gaps, and return the number of customers offered."""
        queue, rng, steps = self.queue, self.rng, len(gaps)
        thinning = queue.skip is not None
        sizes = np.empty(0, np.int64) if queue.batch is None else draw_counts(rng, queue.batch, steps)
        self.offered = steps if queue.batch is None else int(sizes.sum())
        most = steps if queue.batch is None else int(np.minimum(sizes, self.capacity).sum())
        work = draw_times(rng, queue.service, most)
        full_gaps = draw_times(rng, self.full_gap, steps) if thinning else NOTHING
        chances = rng.random(steps) if thinning or len(self.drop) else NOTHING
        patience = rng.standard_exponential(most) / queue.patience if queue.patience else NOTHING
        times, start, served = np.empty(steps), np.empty(most), np.ones(most, bool)
        self.found, taken = np.empty((2, steps if self.counting else 0), np.int64)

        draws = (gaps, full_gaps, sizes, chances, work, patience)
        rules = (self.servers, self.capacity, bool(queue.whole), self.drop, self.hazard, self.first_hazard, self.slack)
        state = (self.counting, self.free, self.present, self.row, self.skipped)
        records = (times, self.found, taken, start, served)
        self.horizon, admitted, free, present, self.row, self.skipped = self.kernel(*draws, *rules, *state, *records)
        self.free, self.present = np.array(free) - self.horizon, np.array(present) - self.horizon

        self.taken = taken if self.counting else None if queue.batch is None else sizes
        self.arrive = times if self.taken is None else np.repeat(times, self.taken)
        self.start, self.served = start[:admitted], served[:admitted]
        self.work = work[:admitted] * self.served if queue.patience else work[:admitted]
        return self.offered

    @property
    def leave(self) -> Array:
        return self.start + self.work

    def _ages(self) -> Sample:
        """The age at a random instant between each two departures, weighted by the time between them."""
        came, left = np.hstack([self.newest, [self.arrive, self.leave]])
        self.newest, lengths = np.array([came[-1:], left[-1:]]) - self.horizon, np.diff(left)
        return Sample((left - came)[:-1] + lengths * self.rng.random(len(lengths)), lengths)

    def observe(self, name: str, index: int | None) -> Sample | Ratio:
        arrive, start, horizon = self.arrive, self.start, self.horizon
        match name:
            case "wait":
                return Sample(start - arrive)
            case "sojourn":
                return Sample(start - arrive + self.work)
            case "first_wait":
                firsts: Any = ... if self.taken is None else (np.cumsum(self.taken) - self.taken)[self.taken > 0]
                return Sample((start - arrive)[firsts])
            case "number":
                return self.levels[name].over_time([arrive], [self.leave], horizon)
            case "number_waiting":
                return self.levels[name].over_time([arrive], [start], horizon)
            case "number_at_arrival":
                return Sample(self.found[self.found >= 0])
            case "number_at_departure":
                return self.levels[name].after_downs(arrive, self.leave - self.slack, horizon)
            case "busy_period":
                return self.periods[name].covered(arrive, self.leave, horizon, None, self.slack)
            case "busy_period_customers":
                return self.periods[name].covered(arrive, self.leave, horizon, self.served, self.slack)
            case "interdeparture":
                return self.departures.between(self.leave[self.served], horizon)
            case "age":
                return self._ages()
            case "utilization":
                return self.levels[name].utilization(start, self.leave, horizon, self.servers)
        served = int(np.count_nonzero(self.served))
        if name == "throughput":
            return Ratio(served, horizon, served)
        offered = self.offered if self.queue.skip is None else self.offered_rate * horizon
        return Ratio(offered - served, offered, self.offered - served)
