"""The steps of a cycle of stages: its generating functions, and the means that their derivatives give."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from derive.methods.branching import Stage, advance
from derive.probability.journal import AsIs, Shown, step, steps
from numeric.algebra.field import Field
from numeric.symbolic.nodes import lazy

_MOST_STAGES = 9
Row = tuple[Any, ...]


class Tour:
    """Stages over types that arrive at these rates. `types` says in words what the types are."""

    def __init__(self, rates: list[sp.Expr], stages: list[Stage], types: str) -> None:
        self.rates, self.stages, self.types, self.last = rates, stages, types, len(stages)
        self.is_shown = self.last <= _MOST_STAGES
        self.x = [Shown(f"x_{{{k + 1}}}") for k in range(len(rates))]

    def mean(self, stage: int, kind: int) -> Shown:
        return Shown(f"m_{{{stage},{kind + 1}}}", positive=True)

    def _function(self, stage: int, point: list[Any]) -> sp.Expr:
        return sp.Function(f"G_{stage}")(*point)

    def _functions(self) -> list[Row]:
        s = Shown("s")
        rows: list[Row] = [(s, AsIs(sp.Add(*(rate * (1 - x) for rate, x in zip(self.rates, self.x, strict=True)))))]
        for j, stage in enumerate(self.stages):
            point, i = list(self.x), stage.served
            if i is not None:
                point[i] = stage.time.transform(s - self.rates[i] * (1 - point[i]) * int(stage.exhaustive))
            after = self._function(j, point) * (stage.time.transform(s) if i is None else 1)
            rows.append((AsIs(self._function(j + 1, self.x)), AsIs(after)))
        return rows

    def _means(self) -> list[Row]:
        def after(field: Field, j: int, kind: int) -> Any:
            before = [field.fold(self.mean(j, k)) for k in range(len(self.rates))]
            return advance(field, self.stages[j], [field.fold(rate) for rate in self.rates], before, None)[0][kind]

        places = [(j, kind) for j in range(self.last) for kind in range(len(self.rates))]
        return [(self.mean(j + 1, k), lazy(lambda field, j=j, k=k: after(field, j, k))) for j, k in places]

    def duration(self) -> sp.Expr:
        """The mean time that the stages take."""
        visits = (x.time.mean * (1 if x.served is None else self.mean(j, x.served)) for j, x in enumerate(self.stages))
        return sp.Add(*visits)

    def record(self, closing: str, equations: list[Row], solved: Callable[[], list[Row]]) -> None:
        """`equations` tie the means after the last stage to those before the first, for the reason `closing`."""
        if not self.is_shown:
            step("The means at a poll are linear in those at the last, and repeat each cycle.")
            return
        reason = (
            rf"Let \(G_{{0}}\) be the joint generating function of the numbers in {self.types}, and"
            r" \(G_{j}\) the same after \(j\) visits and walks. A visit replaces each customer by the arrivals in"
            " the time spent on it, and a walk adds its arrivals:"
        )
        steps(reason, self._functions)
        reason = (
            r"Let \(m_{j,k}\) be the derivative of \(G_{j}\) by \(x_{k}\) where every argument is 1, which is a mean"
            " number. The chain rule gives:"
        )
        steps(reason, self._means)
        steps(closing, equations.copy)
        steps("These equations are linear, and their solution has:", solved)
