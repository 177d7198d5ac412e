"""Customers who go from node to node. The feedback queue is one node that routes to itself."""

import math
from collections import defaultdict
from heapq import heapify, heappop, heappush, heapreplace

import numpy as np

from numeric.runtime.errors import BadInput
from numeric.simulate.laws import Array
from numeric.simulate.measures import Offer, offering
from numeric.simulate.paths import Level
from numeric.simulate.process import CHUNK, Process, Ratio, Sample, Setting
from numeric.simulate.systems import Feedback, Network

# A visit still to come: its turn, its arrival at the node, the customer's entry into the network, the start of that
# customer's first service (infinite for a newcomer), and the node.
Visit = tuple[float, float, float, float, float]


def route(
    gaps: Array,
    work: Array,
    chances: Array,
    outside: Array,
    rates: Array,
    onward: Array,
    at_once: bool,
    first_server: Array,
    free_at: Array,
    coming: Array,
    nodes: Array,
    arrive: Array,
    start: Array,
    leave: Array,
    entered: Array,
    began: Array,
    exits: Array,
) -> list[Visit]:
    """Settle one visit for each of `work`, in turn, and return the heap of those still to come.

    A visit takes the node's server that is free first. `onward` holds the running sums of each row of the routing.
    With `at_once` a customer keeps its turn for the next visit, and so goes before all who came later.
    """
    n = len(rates)
    visits = [(coming[i], coming[i + 1], coming[i + 2], coming[i + 3], coming[i + 4]) for i in range(0, len(coming), 5)]
    heapify(visits)
    free = [[free_at[s] for s in range(first_server[i], first_server[i + 1])] for i in range(n)]
    for j in range(len(work)):
        turn, t, entry, first_start, place = heappop(visits)
        node = int(place)
        servers = free[node]
        begin = servers[0] if servers[0] > t else t
        finish = begin + work[j] / rates[node]
        heapreplace(servers, finish)
        nodes[j], arrive[j], start[j], leave[j], entered[j], began[j] = node, t, begin, finish, entry, first_start
        if first_start == math.inf:
            first_start = begin
            later = t + gaps[j] / outside[node]
            heappush(visits, (later, later, later, math.inf, place))
        row, chance = node * n, chances[j]
        if chance >= onward[row + n - 1]:
            exits[j] = True
            continue
        low, high = 0, n - 1
        while low < high:
            middle = (low + high) // 2
            if chance < onward[row + middle]:
                high = middle
            else:
                low = middle + 1
        heappush(visits, (turn if at_once else finish, finish, entry, first_start, float(low)))
    for i in range(n):
        for s in range(len(free[i])):
            free_at[first_server[i] + s] = free[i][s]
    return visits


class NetworkProcess(Process):
    """A step is one visit to a node, and a customer is one arrival from outside, or in a closed network a visit."""

    compile_from = 250_000
    chunk = CHUNK // 2
    at_once = False

    def __init__(self, network: Network, setting: Setting) -> None:
        n = len(network.rates)
        if any(len(row) != n for row in (network.outside, network.servers, network.routing, *network.routing)):
            raise BadInput(f"A network of {n} nodes needs {n} outside rates, {n} server counts and {n} × {n} routing.")
        self.rng, self.kernel = setting.rng, setting.runner(route)
        self.outside, self.rates = np.array(network.outside, float), np.array(network.rates, float)
        self.onward = np.cumsum(np.array(network.routing, float), axis=1).ravel()
        self.servers = [int(count) for count in network.servers]
        self.first_server, self.free_at = np.cumsum([0, *self.servers]), np.zeros(sum(self.servers))
        doors, self.population = np.flatnonzero(self.outside > 0), network.population
        if not len(doors) and not self.population:
            raise BadInput("Cannot simulate a system at which nobody arrives: every arrival rate is 0.")
        first = self.rng.standard_exponential(len(doors)) / self.outside[doors]
        self.coming = np.column_stack([first, first, first, np.full(len(doors), math.inf), doors])
        if self.population:  # who all start at the first node, and whom no rounding of a row may let out
            self.coming, self.onward = np.zeros((self.population, 5)), np.where(self.onward > 1 - 1e-12, 2, self.onward)
        self.levels: defaultdict[tuple[str, int | None], Level] = defaultdict(Level)
        self.offers = offering("number sojourn", whole=not self.population, indices=n) | offering(
            "number_waiting wait", whole=False, indices=n
        )
        self.offers |= offering("utilization", plain=True, whole=False, indices=n)
        self.offers |= offering("throughput", plain=True, whole=not self.population, indices=n)

    def advance(self, steps: int) -> int:
        draws = (*self.rng.standard_exponential((2, steps)), self.rng.random(steps))
        rules = (self.outside, self.rates, self.onward, self.at_once, self.first_server)
        self.nodes, times, self.exits = np.empty(steps, np.int64), np.empty((5, steps)), np.zeros(steps, bool)
        visits = self.kernel(*draws, *rules, self.free_at, self.coming.ravel(), self.nodes, *times, self.exits)
        self.arrive, self.start, self.leave, self.entered, self.began = times
        self.horizon, self.coming = visits[0][0], np.array(visits)
        self.coming[:, :4] -= self.horizon
        self.free_at -= self.horizon
        self.new = self.began == math.inf
        return steps if self.population else int(np.count_nonzero(self.new))

    def observe(self, name: str, index: int | None) -> Sample | Ratio:
        level, horizon = self.levels[name, index], self.horizon
        if index is None:
            arrive, leave, since = self.arrive[self.new], self.leave[self.exits], self.entered[self.exits]
        else:
            here = self.nodes == index - 1
            arrive, start, leave = self.arrive[here], self.start[here], self.leave[here]
            since = arrive
            match name:
                case "wait":
                    return Sample(start - arrive)
                case "number_waiting":
                    return level.over_time([arrive], [start], horizon)
                case "utilization":
                    return level.utilization(start, leave, horizon, self.servers[index - 1])
        match name:
            case "number":
                return level.over_time([arrive], [leave], horizon)
            case "sojourn":
                return Sample(leave - since)
        return Ratio(len(leave), horizon, len(leave))


class FeedbackProcess(NetworkProcess):
    """A step is one service, first or repeated."""

    def __init__(self, system: Feedback, setting: Setting) -> None:
        super().__init__(Network([system.lam], [system.mu], [1], [[system.theta]]), setting)
        self.at_once = bool(system.priority)
        self.offers = offering("number number_waiting wait service_span sojourn") | {"state": Offer(coordinates=2)}
        self.offers |= offering("utilization throughput", plain=True)

    def observe(self, name: str, index: int | None) -> Sample | Ratio:
        match name:
            case "wait":
                return Sample((self.start - self.arrive)[self.new])
            case "service_span":
                return Sample((self.leave - np.minimum(self.began, self.start))[self.exits])
            case "number_waiting" | "utilization":
                return super().observe(name, 1)
            case "state":
                # One level holds both coordinates: twice the number, plus 1 during a repeat service.
                come, go, repeat = self.arrive[self.new], self.leave[self.exits], ~self.new
                ups, downs = [come, come, self.start[repeat]], [go, go, self.leave[repeat]]
                codes, durations = self.levels[name, None].over_time(ups, downs, self.horizon)
                return Sample(np.column_stack(np.divmod(codes, 2)), durations)
        return super().observe(name, None)
