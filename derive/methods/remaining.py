"""The wait in M^X/G/1/K, from the time that remains of the service at hand.

Let R_n(s) be the transform of that time where n are present, times the chance of n. Its balance equation is
(λ_n − s) R_n = Σ λ g_k R_(n−k) + (the rate of starts with n) S̃(s) − (the rate of ends with n), where λ_n is the rate of
the batches that get in.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from derive.methods.computed import Computed
from derive.methods.embedded import DepartureChain
from derive.probability.journal import solved
from numeric.algebra.field import Field
from numeric.algebra.series import ONE, ZERO
from numeric.runtime.errors import BadInput

MAX_PLACES, MAX_INVERTED = 500, 40


class Waits(Computed):
    """Of an admitted customer. `mean` gives the mean, which Little's law has at less cost."""

    def __init__(self, chain: DepartureChain, mean: Callable[[], sp.Expr], with_service: bool = False) -> None:
        super().__init__(chain.service, chain.K + 1)
        self.chain, self._mean, self.with_service = chain, mean, with_service

    def raw_moment(self, k: int) -> sp.Expr:
        if k == 1:
            return self.stated_moment(1, "By Little's law:", self._mean())
        return sp.oo if self.service.raw_moment(k + 1) == sp.oo and self.chain.K > 1 else super().raw_moment(k)

    def _inverse(self, t: sp.Expr, kind: str) -> sp.Expr:
        self._within(MAX_INVERTED)
        return super()._inverse(t, kind)

    def _within(self, limit: int) -> None:
        if limit < self.chain.K:
            raise BadInput(f"K = {self.chain.K} is too large for this of {self.words}: the limit is {limit}")

    @solved
    def constants(self, field: Field) -> list[Any]:
        """The chance of an empty system, and the rate of the departures that leave each number."""
        self._within(MAX_PLACES)
        empty = self.chain.present(field)[0]
        return [empty, *(x * (1 - empty) / field.fold(self.service.mean) for x in self.chain.left(field))]

    def _joining(self, field: Field, n: int) -> list[tuple[int, Any]]:
        """How many join where n are present, and at what rate."""
        batches, room = self.chain.batches(field), self.chain.K - n
        sizes = (
            [(k, batches.exactly[k]) for k in batches.sizes if k <= room]
            if self.chain.whole
            else batches.admitted(room)
        )
        return [(k, field.fold(self.chain.lam) * chance) for k, chance in sizes if k]

    def value(self, field: Field, constants: list[Any], s: Any, u: Any) -> Any:
        (empty, *ends), K = constants, self.chain.K
        powers, fed = [ONE], [ZERO] * (K + 1)
        for _ in range(K):
            powers.append(powers[-1] * u)
        total = ZERO
        for n in range(K):
            if not (joining := self._joining(field, n)):
                continue
            rest = (fed[n] + ends[n] * u - ends[n - 1]) / (sum((rate for _, rate in joining), ZERO) - s) if n else empty
            for k, rate in joining:
                fed[n + k] = fed[n + k] + rate * rest * (ONE if n else u)
                total = total + rate * rest * sum(powers[max(n - 1, 0) :][:k], ZERO)
        return total * (u if self.with_service else ONE) / sum(ends, ZERO)
