"""A Markov chain at a given time, and at an exponential one.

At a given time, by uniformisation: the chain jumps at the events of a Poisson stream that is faster than any state.
Only the states within some number of jumps of the start are followed, and the probability that is lost bounds the
error.

At an exponential time of rate s, its law is the steady state of the chain that also returns to the start at rate s.
That law is s times the Laplace transform.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import arb, arb_mat, fmpq

from derive.methods.balance import Grid, State, rate_table
from derive.probability.journal import recording, require, solved, step
from derive.probability.tables import position, tabulated, with_geometric_tail
from derive.probability.variables import Count, NotOffered
from numeric.algebra.field import Field
from numeric.algebra.series import ZERO, integer_power, level
from numeric.balls.numbers import Numbers, ball, error_ball
from numeric.runtime.errors import BadInput, NoFormula, OutsideConditions
from numeric.solvers.chains import stationary
from numeric.solvers.inversion import Inversion
from numeric.solvers.roots import RootName, fixed_point
from numeric.symbolic.formulas import formula
from numeric.symbolic.nodes import lazy

MAX_STATES, MAX_STEPS = 20_000, 30_000_000
_DENSE = 150  # up to this many states, a long time is taken by squaring a matrix
Rates = list[dict[int, Any]]


class Transient:
    """One coordinate of a chain. If that is unbounded, `rise` bounds the rate and the size of its moves up.

    `level_from` is a state from which a birth-death chain has the same rates for ever.
    """

    def __init__(
        self,
        grid: Grid,
        start: tuple[sp.Expr, ...] | None,
        axis: int,
        rise: tuple[sp.Expr, int] | None = None,
        level_from: int | None = None,
    ) -> None:
        self.grid, self.axis, self.rise, self.level_from = grid, axis, rise, level_from
        self.start = _checked_start(grid, start)
        self._moves: dict[State, list[tuple[sp.Expr, State]]] = {}

    def reach(self, jumps: int) -> tuple[list[State], bool]:
        """The states within so many jumps of the start, and whether those are all."""
        found, edge = {self.start: None}, [self.start]
        for _ in range(jumps + 1):
            self._moves |= {state: self.grid.moves(state) for state in edge if state not in self._moves}
            found |= dict.fromkeys(edge)
            if not (edge := list(dict.fromkeys(x for state in edge for _, x in self._moves[state] if x not in found))):
                break
            if len(found) > MAX_STATES:
                raise BadInput(f"the chain spreads over too many states: the limit for a transient is {MAX_STATES:,}")
        return list(found), not edge

    def at(self, t: sp.Expr) -> Count:
        require(t, ">=", 0, "a time cannot be negative, as {left} is")
        step("The chain at a given time is a Poisson mixture of its steps (uniformisation).")
        return _AtTime(self, t)

    @solved
    def law(self, field: Numbers, t: sp.Expr) -> tuple[dict[int, Any], Any]:
        """A lower bound on the chance of each value, and the most that those fall short by in all."""
        time, jumps = ball(field.fold(t)), 32
        while True:
            states, is_whole = self.reach(jumps)
            out = [ball(field.fold(sp.Add(*(rate for rate, _ in self._moves[state])))) for state in states]
            chances = _evolved(rate_table(field, self._moves, states), out, time, field.bits)
            lost = 1 - sum(chances, ZERO)
            if is_whole or not lost > arb(2) ** -(field.bits * 9 // 10):
                break
            jumps *= 2
        found: dict[int, Any] = {}
        for state, chance in zip(states, chances, strict=True):
            found[state[self.axis]] = found.get(state[self.axis], ZERO) + chance
        return found, abs(ball(lost)).upper()

    def at_rate(self, s: sp.Expr) -> Count:
        require(s, ">", 0, "the argument of the Laplace transform must be positive here, not {left}")
        step(
            "At an exponential time, the chain is as in the steady state of one that returns to the start at that rate."
        )
        low, high = self.grid.bounds[self.axis]
        if self.level_from is not None:
            return self._with_tail(s, max(self.level_from, self.start[0]) + 1)
        if any(top == sp.oo for _, top in self.grid.ranges):
            raise NoFormula("this transform needs a finite chain, or a birth-death chain whose rates level off")
        states = self.reach(MAX_STATES)[0]
        return tabulated(lambda field: self._restarted(field, tuple(states), s, sp.S.Zero, sp.S.Zero), high, low)

    def _with_tail(self, s: sp.Expr, last: int) -> Count:
        """Above `last` the law is geometric. What goes up from there either comes back or returns to the start."""
        states = tuple(state for state in self.reach(last)[0] if state[0] <= last)
        up, down = (sp.Add(*(rate for rate, x in self._moves[(last,)] if x == (last + d,))) for d in (1, -1))
        ratio = fixed_point(lambda r: (up + down * r**2) / (up + down + s), RootName("the ratio", "r", proper=False))
        table = lambda field: self._restarted(field, states, s, up - down * ratio, ratio)
        return with_geometric_tail(table, last, lazy(lambda field: table(field)[last]), ratio)

    @solved
    def _restarted(
        self, field: Field, states: tuple[State, ...], s: sp.Expr, escape: sp.Expr, ratio: sp.Expr
    ) -> list[Any]:
        rates, top = rate_table(field, self._moves, list(states)), max(states)
        for state, row in zip(states, rates, strict=True):
            row[0] = row.get(0, ZERO) + field.fold(s + (escape if state == top else 0))
        chances, low = dict(zip(states, stationary(field, rates), strict=True)), self.grid.bounds[self.axis][0]
        scale = 1 + chances[top] * field.fold(ratio / (1 - ratio))
        table = [ZERO] * (max(state[self.axis] for state in states) - low + 1)
        for state, chance in chances.items():
            table[state[self.axis] - low] += field.reduced(chance / scale)
        return table


def _checked_start(grid: Grid, start: tuple[sp.Expr, ...] | None) -> State:
    if start is None:
        return tuple(low for low, _ in grid.bounds)
    if symbols := sp.Tuple(*start).free_symbols:
        raise NoFormula(f"the start needs a number for {min(map(str, symbols))}")
    if len(start) != len(grid.bounds) or not all(a <= x <= b for x, (a, b) in zip(start, grid.bounds, strict=True)):
        ranges = ", ".join(f"{x.name} = {a}..{b}" for x, (a, b) in zip(grid.coordinates, grid.bounds, strict=True))
        raise OutsideConditions(f"start = {list(start)} is no state of the chain, which has {ranges}")
    return tuple(map(int, start))


def _evolved(rates: Rates, out: list[Any], t: Any, bits: int) -> list[Any]:
    """The chances at time t of the paths from the first state that stay among these states."""
    size, speed = len(out), (max(x.upper() for x in out) * fmpq(9, 8)).upper() + fmpq(1, 10**9)
    mean = speed * t
    count = int(float(mean.upper()) + 1.5 * (float(mean.upper()) * bits) ** 0.5) + bits // 2
    if size <= _DENSE and count > size * size // 8:
        rows = [[(-out[i] if i == j else row.get(j, ZERO)) * t for j in range(size)] for i, row in enumerate(rates)]
        return arb_mat(rows).exp().tolist()[0]
    moves = [[(i, 1 - out[i] / speed), *((j, x / speed) for j, x in row.items())] for i, row in enumerate(rates)]
    if count * sum(map(len, moves)) > MAX_STEPS:
        raise BadInput(f"the time is too long for a chain of {size:,} states: the limit is {MAX_STEPS:,} steps")
    now, total, weight = {0: arb(1)}, [arb(0)] * size, (-mean).exp()
    for k in range(1, count + 1):
        following: dict[int, Any] = {}
        for i, chance in now.items():
            total[i] += weight * chance
            for j, x in moves[i]:
                following[j] = following[j] + chance * x if j in following else chance * x
        now, weight = following, weight * mean / k
    return total


class _AtTime(Count):
    has_transform = False

    def __init__(self, chain: Transient, t: sp.Expr) -> None:
        super().__init__(self.pgf)
        self.chain, self.t, self.support = chain, t, chain.grid.ranges[chain.axis]

    def _mean(self, verb: str, argument: sp.Expr, g: Callable[[int, Any], Any], power: int = 0) -> sp.Expr:
        """E[g(X, argument)] for a g that is at most |X|^power in size. A formula comes from the Laplace transform."""

        def value(field: Field, x: Any, t: Any) -> Any:
            if not isinstance(field, Numbers):
                return self._inverted(field, verb, argument, t)
            if level(x) or level(t):
                raise NoFormula("a transient cannot be differentiated here")
            chances, lost = ({self.chain.start[self.chain.axis]: 1}, 0) if t == 0 else self.chain.law(field, self.t)
            total = sum((g(n, x) * chance for n, chance in chances.items()), ZERO)
            return total if lost == 0 else total + error_ball(self._error(field, lost, power, t), total)

        return lazy(value, argument, self.t)

    def _inverted(self, field: Field, verb: str, argument: sp.Expr, t: Any) -> Any:
        s = sp.Dummy("s", positive=True)
        with recording():
            transform = formula(getattr(self.chain.at_rate(s), verb)(argument))
        return Inversion(transform, s).value(field, t, "cdf")

    def _error(self, field: Numbers, lost: Any, power: int, t: Any) -> Any:
        """By Cauchy and Schwarz, with a Poisson number of the largest moves up for an unbounded coordinate."""
        low, high = self.chain.grid.bounds[self.chain.axis]
        if not power or self.support[1] != sp.oo:
            return lost * (max(abs(low), abs(high)) ** power if power else 1)
        if self.chain.rise is None:
            raise NotOffered("moments at a given time need a bound on the rate at which the chain rises. Give it a K.")
        rate, size = self.chain.rise
        reach = abs(low) + abs(self.chain.start[self.chain.axis]) + size * (ball(field.fold(rate) * t) + 2 * power)
        return lost.sqrt() * reach**power  # a Poisson count of mean m has a moment of order k below (m + k)^k

    def _is_impossible(self, n: sp.Expr) -> bool:
        return bool(n.is_number and not self.support[0] <= n <= self.support[1])

    def mass(self, n: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self._is_impossible(n) else self._mean("pmf", n, lambda k, n: int(k == position(n)))

    def sf(self, x: sp.Expr) -> sp.Expr:
        if x.is_number and not self.support[0] <= x < self.support[1]:
            return sp.Integer(bool(x < self.support[0]))
        return self._mean("sf", sp.floor(x), lambda k, n: int(k > position(n)))

    def raw_moment(self, k: int) -> sp.Expr:
        return self._mean("moment", sp.Integer(k), lambda n, _: n**k, k)

    def pgf(self, z: sp.Expr) -> sp.Expr:
        require(abs(z), "<=", 1, "at a given time, the generating function is given for |z| ≤ 1, and not {left}")
        if self.support[0] < 0:
            raise NotOffered("at a given time, the generating function needs a coordinate that is never negative")
        return self._mean("pgf", z, lambda n, z: integer_power(z, n))
