"""A time whose transform a method computes from s, a service time's transform, and constants that it has solved for."""

from __future__ import annotations

from typing import Any

import sympy as sp

from derive.probability.variables import Time
from numeric.algebra.field import Field
from numeric.runtime.threads import cached_property
from numeric.solvers.inversion import Inversion
from numeric.symbolic.formulas import Formulas
from numeric.symbolic.nodes import lazy


class Computed(Time):
    """Values and moments are computed in the field at hand. Only an inversion needs the transform written out."""

    has_transform = False

    def __init__(self, service: Time, count: int) -> None:
        value = lambda field, s, u: self.value(field, self.constants(field), s, u)
        super().__init__(lambda s: lazy(value, s, service.transform(s)))
        self.service, self.count = service, count

    def constants(self, field: Field) -> list[Any]:
        """`count` of them."""
        raise NotImplementedError

    def value(self, field: Field, constants: list[Any], s: Any, u: Any) -> Any:
        """The transform at s, where that of the service time is u."""
        raise NotImplementedError

    def may_jump(self) -> bool:
        return self.service.may_jump()

    @cached_property
    def inversion(self) -> Inversion:
        field, u, names = Formulas(), sp.Dummy("u"), [sp.Dummy() for _ in range(self.count)]
        found = self.value(field, list(map(field.symbol, names)), field.symbol(self.dummy), field.symbol(u))
        swaps = {name: lazy(lambda inner, i=i: self.constants(inner)[i]) for i, name in enumerate(names)}
        written = field.export(found, factor=False).xreplace(swaps | {u: self.service.transform(self.dummy)})
        return Inversion(written, self.dummy)
