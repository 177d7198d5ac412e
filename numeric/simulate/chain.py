"""A continuous-time Markov chain, whose states are explored as the path reaches them."""

import numpy as np

from numeric.runtime.errors import BadInput
from numeric.simulate.laws import Array
from numeric.simulate.measures import Offer, offering
from numeric.simulate.process import Process, Ratio, Sample, Setting
from numeric.simulate.systems import Chain, State

MOST_STATES = 1_000_000
EXPLORED_IN_A_CHUNK = 500  # `moves` may be slow, and progress is reported only between chunks.


def jump(
    step: int, state: int, chances: Array, first: Array, last: Array, bounds: Array, targets: Array, path: Array
) -> tuple[int, int]:
    """Extend `path` from `step` until it is full or meets a state not yet explored. Returns where it stops.

    A state's moves run from `first` (0 if unexplored) to `last`, and `bounds` holds the running sums of their chances.
    """
    while step < len(path) and first[state] > 0:
        path[step] = state
        low, high, chance = first[state], last[state], chances[step]
        while low < high:
            middle = (low + high) // 2
            if chance < bounds[middle]:
                high = middle
            else:
                low = middle + 1
        state = targets[low]
        step += 1
    return step, state


def _with_room(array: Array, length: int) -> Array:
    """The array, padded with zeros to twice `length` if it is shorter than that length."""
    if length <= len(array):
        return array
    return np.concatenate([array, np.zeros((2 * length - len(array), *array.shape[1:]), array.dtype)])


class ChainProcess(Process):
    """A step, and a customer, is one transition."""

    compile_from = 2_000_000

    def __init__(self, chain: Chain, setting: Setting) -> None:
        self.names, self.moves = list(chain.names), chain.moves
        self.rng, self.kernel = setting.rng, setting.runner(jump)
        self.offers = dict.fromkeys(self.names, Offer())
        self.offers.setdefault("state", Offer(coordinates=len(self.names)))
        self.servers = chain.servers
        if "number" in self.names:
            self.offers = (
                offering("throughput", plain=True) | offering("number_waiting" * bool(chain.servers)) | self.offers
            )
        self.numbers: dict[State, int] = {}
        self.coordinates: Array = np.zeros((0, len(self.names)), np.int64)
        self.first: Array = np.zeros(0, np.int64)
        self.last, self.targets = self.first.copy(), self.first.copy()
        self.outflow: Array = np.zeros(0)
        self.bounds = self.outflow.copy()
        self.next_move = 1
        self.state = self._number(tuple(chain.start))

    def _number(self, state: State) -> int:
        """The state's place in the tables, which grow to hold it."""
        if state not in self.numbers:
            count = len(self.numbers) + 1
            if count > MOST_STATES:
                raise BadInput(
                    f"The chain has met more than {MOST_STATES:,} states, the limit, and is now at {state}."
                    " It may have no steady state."
                )
            tables = (self.coordinates, self.first, self.last, self.outflow)
            self.coordinates, self.first, self.last, self.outflow = (_with_room(table, count) for table in tables)
            self.coordinates[count - 1] = state
            self.numbers[state] = count - 1
        return self.numbers[state]

    def _explore(self, number: int) -> None:
        state = tuple(self.coordinates[number].tolist())
        moves = [(float(rate), tuple(target)) for rate, target in self.moves(state) if rate > 0]
        if not moves:
            self.caveat = f"The chain came to rest in the state {state}, so the estimate depends on when it did."
            moves = [(1.0, state)]
        targets = [self._number(target) for _, target in moves]
        sums = np.cumsum([rate for rate, _ in moves])
        begin, end = self.next_move, self.next_move + len(moves)
        self.bounds, self.targets = _with_room(self.bounds, end), _with_room(self.targets, end)
        self.bounds[begin:end], self.targets[begin:end] = sums / sums[-1], targets
        self.first[number], self.last[number], self.outflow[number] = begin, end - 1, sums[-1]
        self.next_move = end

    def advance(self, steps: int) -> int:
        chances, path, step = self.rng.random(steps), np.empty(steps, np.int64), 0
        for _ in range(EXPLORED_IN_A_CHUNK):
            if not self.first[self.state]:
                self._explore(self.state)
            tables = (self.first, self.last, self.bounds, self.targets)
            step, self.state = self.kernel(step, self.state, chances, *tables, path)
            if step == steps:
                break
        self.path = path[:step]
        self.durations = self.rng.standard_exponential(step) / self.outflow[self.path]
        return step

    def observe(self, name: str, index: int | None) -> Sample | Ratio:
        if name not in (*self.names, "state"):
            numbers = self.coordinates[:, self.names.index("number")]
            if name == "number_waiting":
                return Sample(np.maximum(numbers[self.path] - self.servers, 0), self.durations)
            rises = np.diff(numbers[self.path], append=numbers[self.state]).clip(0)
            return Ratio(rises.sum(), self.durations.sum(), int(np.count_nonzero(rises)))
        table = self.coordinates[:, self.names.index(name)] if name in self.names else self.coordinates
        return Sample(table[self.path], self.durations)
