"""Random draws from a law, which is a plain tuple.

Times: ("exponential", rate), ("det", value), ("erlang", k, rate), ("gamma", shape, rate), ("hyperexp", ps, rates),
("phase", alpha, T), ("uniform", a, b), ("pareto", shape, scale), ("weibull", shape, scale), ("lognormal", mu, sigma).
Made of those, or of data: ("total", law, law), ("mixture", ps, laws), ("empirical", data).
Arrivals may also be ("map", D0, D1).
Counts, all from 1: ("det", r), ("geometric", p), ("pmf", gs).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from numeric.runtime.errors import BadInput

Law = tuple[Any, ...]
Array = NDArray[Any]


def choose(rng: Generator, weights: Sequence[float] | Array, size: int) -> Array:
    """Draw indices from 0, each with a chance in proportion to its weight."""
    bounds = np.cumsum(weights, dtype=float)
    return np.searchsorted(bounds / bounds[-1], rng.random(size), side="right")


def stream(draw: Callable[[int], Array]) -> Iterator[float]:
    while True:
        yield from draw(4096).tolist()


def gaps_of(rng: Generator, law: Law) -> Callable[[int], Array]:
    """A function that draws the next times between arrivals. Markovian arrivals keep their phase from draw to draw."""
    if law[0] != "map":
        return partial(draw_times, rng, law)
    gaps = _markovian_gaps(rng, np.asarray(law[1], float), np.asarray(law[2], float))
    return lambda size: np.fromiter(gaps, float, size)


def _markovian_gaps(rng: Generator, quiet: Array, arriving: Array) -> Iterator[float]:
    rates, phases = (-np.diag(quiet)).tolist(), len(quiet)
    moves = [stream(partial(choose, rng, row)) for row in np.hstack([quiet + np.diag(rates), arriving])]
    phase, gap = 0, 0.0
    for time in stream(rng.standard_exponential):
        gap += time / rates[phase]
        arrives, phase = divmod(int(next(moves[phase])), phases)
        if arrives:
            yield gap
            gap = 0.0


def draw_times(rng: Generator, law: Law, size: int) -> Array:
    """Draw `size` independent times."""
    match law:
        case ("exponential", rate):
            return rng.standard_exponential(size) / rate
        case ("det", value):
            return np.full(size, float(value))
        case ("erlang" | "gamma", shape, rate):
            return rng.standard_gamma(shape, size) / rate
        case ("hyperexp", ps, rates):
            return rng.standard_exponential(size) / np.asarray(rates, float)[choose(rng, ps, size)]
        case ("phase", alpha, T):
            return _absorption_times(rng, np.asarray(alpha, float), np.asarray(T, float), size)
        case ("uniform", a, b):
            return rng.uniform(a, b, size)
        case ("pareto", shape, scale):
            return scale * np.exp(rng.standard_exponential(size) / shape)
        case ("weibull", shape, scale):
            return scale * rng.weibull(shape, size)
        case ("lognormal", mu, sigma):
            return rng.lognormal(mu, sigma, size)
        case ("total", first, second):
            return draw_times(rng, first, size) + draw_times(rng, second, size)
        case ("mixture", ps, laws):
            return LawsByKind(laws).draw(rng, choose(rng, ps, size))
        case ("empirical", data):
            return rng.choice(np.asarray(data, float), size)
        case ("geometric" | "pmf", _):  # a number of slots
            return draw_counts(rng, law, size).astype(float)
    raise _unknown_time(law)


def _absorption_times(rng: Generator, alpha: Array, T: Array, size: int) -> Array:
    """Walk all the draws through the phases together. Phase number `len(alpha)` is the end."""
    rates = -np.diag(T)
    onward = np.cumsum((T + np.diag(rates)) / rates[:, None], axis=1)
    phase = np.searchsorted(np.cumsum(alpha), rng.random(size), side="right")
    times, alive = np.zeros(size), np.arange(size)
    while (going := phase < len(alpha)).any():
        alive, phase = alive[going], phase[going]
        times[alive] += rng.standard_exponential(len(alive)) / rates[phase]
        phase = (onward[phase] <= rng.random(len(alive))[:, None]).sum(axis=1)
    return times


def moment(law: Law, k: float) -> float:
    """A moment of a time, which may be infinite. For a phase-type law or a sum it is exact only if k is whole."""
    match law:
        case ("exponential", rate):
            return math.gamma(k + 1) / rate**k
        case ("det", value):
            return float(value) ** k
        case ("erlang" | "gamma", shape, rate):
            return math.exp(math.lgamma(shape + k) - math.lgamma(shape)) / rate**k
        case ("hyperexp", ps, rates):
            return sum(p * moment(("exponential", rate), k) for p, rate in zip(ps, rates, strict=True))
        case ("phase", alpha, T):
            order = math.ceil(k)
            power = np.linalg.matrix_power(np.linalg.inv(-np.asarray(T, float)), order)
            return float(math.factorial(order) * np.dot(alpha, power.sum(axis=1))) ** (k / order)
        case ("uniform", a, b):
            return (b ** (k + 1) - a ** (k + 1)) / ((k + 1) * (b - a))
        case ("pareto", shape, scale):
            return shape * scale**k / (shape - k) if shape > k else math.inf
        case ("weibull", shape, scale):
            return scale**k * math.gamma(1 + k / shape)
        case ("lognormal", mu, sigma):
            return math.exp(k * mu + (k * sigma) ** 2 / 2)
        case ("total", first, second):
            if k != int(k):
                return (moment(first, k) ** (1 / k) + moment(second, k) ** (1 / k)) ** k  # Minkowski's bound
            return sum(math.comb(int(k), j) * moment(first, j) * moment(second, k - j) for j in range(int(k) + 1))
        case ("mixture", ps, laws):
            return sum(p * moment(part, k) for p, part in zip(ps, laws, strict=True) if p)
        case ("empirical", data):
            return float(np.mean(np.asarray(data, float) ** k))
        case ("geometric", p):
            return sum(n**k * p * (1 - p) ** (n - 1) for n in range(1, min(int((50 + 10 * k) / p), 10**6)))
        case ("pmf", gs):
            return sum(n**k * g for n, g in enumerate(gs, 1))
    raise _unknown_time(law)


def parts(law: Law) -> Iterator[Law]:
    """The simple laws that a law is made of."""
    match law:
        case ("total", *laws) | ("mixture", _, laws):
            yield from (part for inner in laws for part in parts(inner))
        case _:
            yield law


def mean_time(law: Law) -> float:
    return moment(law, 1)


def draw_counts(rng: Generator, law: Law, size: int) -> Array:
    """Draw `size` independent counts."""
    match law:
        case ("det", r):
            return np.full(size, int(r), np.int64)
        case ("geometric", p):
            return rng.geometric(p, size)
        case ("pmf", gs):
            return choose(rng, gs, size).astype(np.int64) + 1
    raise _unknown_count(law)


def mean_count(law: Law) -> float:
    """The mean of a count."""
    match law:
        case ("det", r):
            return float(r)
        case ("geometric", p):
            return 1 / p
        case ("pmf", gs):
            return sum(n * g for n, g in enumerate(gs, 1))
    raise _unknown_count(law)


def hazards(law: Law) -> list[float]:
    """The chances that a count which has reached 1, 2, … stops there. The last one holds from there on.

    >>> hazards(("pmf", [0.5, 0.25, 0.25])), hazards(("geometric", 0.1))
    ([0.5, 0.5, 1.0], [0.1])
    """
    match law:
        case ("det", r):
            return [0.0] * (int(r) - 1) + [1.0]
        case ("geometric", p):
            return [float(p)]
        case ("pmf", gs):
            tails = np.cumsum(np.asarray(gs, float)[::-1])[::-1]
            return [float(g / tail) for g, tail in zip(gs, tails, strict=True) if tail > 0]
    raise _unknown_count(law)


class LawsByKind:
    """One law of time for each class or queue. Equal laws are drawn together, so fifty like queues cost as one."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self.distinct = list({repr(law): law for law in laws}.values())
        places = {repr(law): place for place, law in enumerate(self.distinct)}
        self.place = np.array([places[repr(law)] for law in laws])

    def draw(self, rng: Generator, kinds: Array) -> Array:
        """Draw one time for each entry of `kinds`."""
        if len(self.distinct) == 1:
            return draw_times(rng, self.distinct[0], len(kinds))
        times, places = np.empty(len(kinds)), self.place[kinds]
        for place, law in enumerate(self.distinct):
            chosen = np.flatnonzero(places == place)
            times[chosen] = draw_times(rng, law, len(chosen))
        return times


def _unknown_time(law: Law) -> BadInput:
    known = "exponential, det, erlang, gamma, hyperexp, phase, uniform, pareto, weibull or lognormal"
    return BadInput(f"Cannot simulate the time {law!r}. Give one of {known}, with its parameters.")


def _unknown_count(law: Law) -> BadInput:
    return BadInput(f"Cannot simulate the count {law!r}. Give det, geometric or pmf, with its parameter.")
