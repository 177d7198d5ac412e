"""The chain at the arrivals of GI/M/c, by binomial moments (after Takács, On a queueing problem concerning telephone
traffic).

Between arrivals the number only falls. The function that is C(n, r) up to c, and grows by c/(c − r) at each level
above, is multiplied by e^(−rμt) on average in a time t. In the steady state its mean is therefore Ã(rμ) times its mean
one level up, which ties each binomial moment of the states below c to the next.
"""

from __future__ import annotations

from math import comb
from typing import Any

import sympy as sp
from flint import arb, fmpq

from derive.methods.embedded import sharpened
from derive.probability.journal import solved
from derive.probability.variables import Time
from numeric.algebra.field import Field
from numeric.algebra.series import ONE, ZERO
from numeric.symbolic.nodes import expansion

MAX_SERVERS = 1000


class ServersAtArrivals:
    """From c − 1 on, the chances fall by the ratio `sigma`."""

    def __init__(self, gap: Time, mu: sp.Expr, c: int, sigma: sp.Expr) -> None:
        self.gap, self.body, self.mu, self.c, self.sigma = gap, gap.body, mu, c, sigma

    def _tail_term(self, field: Field, r: int, factor: Any, sigma: Any, mu: Any) -> Any:
        """(c − r − c Ã(rμ)) / (c − r − cσ), which is a slope of Ã between rμ and cμ(1 − σ), where the two may meet."""
        below = self.c - r - self.c * sigma
        if field.vanishes(below) or (isinstance(below, arb) and below.contains(0)):
            between = r * mu if field.vanishes(below) else (self.c * (1 - sigma)).union(r) * mu
            return 1 + self.c * mu * expansion(field, self.body, self.gap.dummy, between, 2, {})[1]
        return (self.c - r - self.c * factor) / below

    @solved
    def moments(self, field: Field) -> list[Any]:
        """Σ C(n, r) q_n over n below c, for each r below c. The last of them is q_(c−1)."""
        sigma, mu, found = field.fold(self.sigma), field.fold(self.mu), [ONE]
        for r in range(self.c - 1, 0, -1):
            factor = field.loosen(field.fold(self.body, {self.gap.dummy: r * mu}))
            tail = comb(self.c, r) * sigma * self._tail_term(field, r, factor, sigma, mu)
            found.append((found[-1] * (1 - factor) + tail) / factor)
        scale = 1 / (found[-1] + sigma / (1 - sigma))
        return [x * scale for x in reversed(found)]

    @solved
    def found(self, field: Field) -> list[Any]:
        """The chances of 0 to c − 1. The moments are the coefficients of their generating function about 1."""

        def shifted(inner: Field) -> list[list[Any]]:
            terms = list(self.moments(inner))
            for i in range(self.c):
                for j in range(self.c - 2, i - 1, -1):
                    terms[j] = terms[j] - terms[j + 1]
            return [terms]

        return sharpened(field, shifted)[0]

    @solved
    def present(self, field: Field) -> list[Any]:
        """The chances over time of 0 to c: departures from n are as frequent as arrivals that find n − 1."""
        load = field.fold(1 / (self.mu * self.gap.mean))
        busy = [load * x * fmpq(1, n) for n, x in enumerate(self.found(field), 1)]
        sigma = field.fold(self.sigma)
        return [1 - sum(busy, ZERO) - busy[-1] * sigma / (1 - sigma), *busy]
