"""M/PH/c as a quasi-birth-death process, whose phase tells how many of the services are in each phase of their law."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from math import comb
from typing import Any

import sympy as sp
from flint import arb_mat

from derive.methods.balance import Grid, State
from derive.methods.spectral import Expansion
from derive.probability.journal import step
from derive.probability.variables import Count, Time
from numeric.algebra.field import Field
from numeric.algebra.linear import combine, dot, identity, multiply, solve
from numeric.algebra.series import ONE, ZERO, level
from numeric.balls.numbers import Numbers
from numeric.runtime.errors import BadInput, NoFormula
from numeric.symbolic.nodes import lazy

MAX_PHASES = 60
Busy = tuple[int, ...]  # the phase of each service, in order


class PhasesInService(Grid):
    """A state is the number in the system, and the place of its services' phases in a list of all that there can be."""

    def __init__(self, lam: sp.Expr, start: list[sp.Expr], rows: list[list[sp.Expr]], c: int) -> None:
        if (count := comb(c + len(start) - 1, c)) > MAX_PHASES:
            raise BadInput(
                f"{c} servers with {len(start)} phases each make {count:,} phases: the limit is {MAX_PHASES}"
            )
        number, phase = sp.symbols("number phase", integer=True)
        super().__init__({number: (sp.S.Zero, sp.oo), phase: (sp.S.Zero, sp.Integer(count - 1))}, [])
        self.lam, self.start, self.rows, self.repeats_from = lam, start, rows, c
        self.kinds = [list(itertools.combinations_with_replacement(range(len(start)), n)) for n in range(c + 1)]

    def _joined(self, rate: sp.Expr, number: int, busy: Busy) -> Iterator[tuple[sp.Expr, int, Busy]]:
        """With one more service started, if a server is free and a customer is there."""
        if len(busy) == min(number, self.repeats_from):
            yield rate, number, busy
        else:
            yield from ((rate * chance, number, (*busy, j)) for j, chance in enumerate(self.start))

    def _moves(self, number: int, busy: Busy) -> Iterator[tuple[sp.Expr, int, Busy]]:
        yield from self._joined(self.lam, number + 1, busy)
        for i in set(busy):
            others, count = busy[: busy.index(i)] + busy[busy.index(i) + 1 :], busy.count(i)
            yield from ((count * rate, number, (*others, j)) for j, rate in enumerate(self.rows[i]) if j != i)
            yield from self._joined(-count * sp.Add(*self.rows[i]), number - 1, others)

    def moves(self, state: State) -> list[tuple[sp.Expr, State]]:
        kinds = self.kinds[min(state[0], self.repeats_from)]
        found = self._moves(state[0], kinds[state[1]]) if state[1] < len(kinds) else ()
        return [(rate, (n, self.kinds[len(x)].index(tuple(sorted(x))))) for rate, n, x in found if rate != 0]


class QueueingWait(Time):
    """The wait, with a service of phase type after it if that is given.

    Those who are left waiting when a service starts came during that wait, so its transform is the generating function
    of the queue at 1 − s/λ. With the queue's law π Rⁿ, that is the transform of a matrix exponential in λ(I − R⁻¹).
    """

    has_transform = False

    def __init__(self, chain: Expansion, waiting: Count, lam: sp.Expr, service: Any = None) -> None:
        super().__init__(lambda s: waiting.transform(1 - s / lam) * (service.transform(s) if service else 1))
        self.chain, self.lam, self.service = chain, lam, service
        step("Those who are left waiting when a service starts came during its customer's wait.")

    def may_jump(self) -> bool:
        return False

    def _inverse(self, t: sp.Expr, kind: str) -> sp.Expr:
        tail = lazy(lambda field, x: self._tail(field, x, kind == "pdf"), t)
        if kind == "pdf":
            return sp.Piecewise((tail, t >= 0), (0, True))
        tail = sp.Piecewise((tail, t > 0 if kind == "before" else t >= 0), (1, True))
        return tail if kind == "sf" else 1 - tail

    def _generator(self, field: Field) -> tuple[list[Any], list[list[Any]]]:
        """A start vector and a matrix T such that the tail is the sum of the entries of start · e^(Tt)."""
        size, lam = len(self.chain.levels.phases), field.fold(self.lam)
        inverse = solve(self.chain.spectrum.rate_matrix(field), identity(size))
        start, rows = self.chain.solution(field)[2], combine((lam, identity(size)), (-lam, inverse))
        if self.service is None:
            return start, rows
        first, own = [field.fold(x) for x in self.service.phases()[0]], self.service.phases()[1]
        upper = [[*row, *(-sum(row, ZERO) * x for x in first)] for row in rows]
        lower = [[*[ZERO] * size, *map(field.fold, row)] for row in own]
        return [*start, *((1 - sum(start, ZERO)) * x for x in first)], upper + lower

    def _tail(self, field: Field, t: Any, is_density: bool) -> Any:
        if not level(t) and t == 0 and not is_density:
            return ONE if self.service else sum(self.chain.solution(field)[2], ZERO)
        if not isinstance(field, Numbers) or level(t):
            raise NoFormula("this distribution has no closed form; give numbers, and evaluate it")
        start, rows = self._generator(field)
        (now,) = multiply([start], (arb_mat(rows) * t).exp().tolist())
        return -dot(now, [sum(row, ZERO) for row in rows]) if is_density else sum(now, ZERO)
