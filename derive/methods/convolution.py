"""Product forms over a fixed number of customers, by Buzen's convolution."""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import fmpq

from derive.probability.journal import solved
from numeric.algebra.field import Field
from numeric.algebra.linear import dot
from numeric.algebra.series import ONE, ZERO

_EXACT = 60  # customers, beyond whom numbers are balls


class ProductForm:
    """A node with n customers weighs demand^n / Π min(k, servers), over k from 1 to n."""

    def __init__(self, demands: list[sp.Expr], servers: list[sp.Expr], population: int) -> None:
        self.demands, self.population = demands, population
        self.servers = [population if c == sp.oo else min(int(c), population) for c in servers]

    def _demand(self, field: Field, nodes: list[int]) -> Any:
        demand = field.fold(sp.Add(*(self.demands[i] for i in nodes)))
        return field.loosen(demand) if self.population > _EXACT else demand

    def _weights(self, demand: Any, servers: int, last: int) -> list[Any]:
        weights = [ONE]
        for n in range(1, last + 1):
            weights.append(weights[-1] * demand * fmpq(1, min(n, servers)))
        return weights

    @solved
    def weights(self, field: Field, node: int) -> list[Any]:
        return self._weights(self._demand(field, [node]), self.servers[node], self.population)

    def _joined(self, field: Field, totals: list[Any], node: int) -> list[Any]:
        """The totals with one more node.

        Once all its servers are busy its weights are geometric, and sum by a recurrence.
        """
        c, demand = self.servers[node], self._demand(field, [node])
        *head, edge = self._weights(demand, c, c)
        ratio, tail, found = demand * fmpq(1, c), ZERO, []
        for n, total in enumerate(totals):
            if c == 1:
                tail = tail * ratio + total
            elif n >= c:
                tail = tail * ratio + edge * totals[n - c]
            found.append(tail if c == 1 else tail + dot(head[: n + 1], totals[n : n - c if n >= c else None : -1]))
        return found

    @solved
    def without(self, field: Field, node: int) -> list[Any]:
        """The total weight of the other nodes with each number of customers. Those where nobody waits act as one."""
        others = [i for i in range(len(self.demands)) if i != node]
        roomy = [i for i in others if self.servers[i] == self.population]
        totals = self._weights(self._demand(field, roomy), self.population, self.population)
        for i in (i for i in others if i not in roomy):
            totals = self._joined(field, totals, i)
        return totals

    @solved
    def terms(self, field: Field, node: int, population: int) -> list[Any]:
        rest = self.without(field, node)
        return [x * rest[population - n] for n, x in enumerate(self.weights(field, node)[: population + 1])]

    def total(self, field: Field, population: int, node: int = 0) -> Any:
        return sum(self.terms(field, node, population), ZERO)

    @solved
    def chances(self, field: Field, node: int, population: int) -> list[Any]:
        scale = 1 / self.total(field, population, node)
        return [x * scale for x in self.terms(field, node, population)]
