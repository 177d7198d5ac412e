"""Chains like GI^X/M/1, or GI/M/1 with vacations, whose tail is a sum of several geometric ones, its *modes*.

The ratio σ of a mode is a zero in the unit disc of det(I − K(σ)), where K leads from the starts in one phase of the
tail to those in the next. A mode meets the equations of all high levels. The lowest levels of the tail are fed from
below, and each gives one more equation. With as many modes as those, all equations can be met, which proves the
solution.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp
from flint import acb

from derive.methods.clocks.downward import ENTRY, RATIO, Downward
from derive.methods.clocks.epochs import Exit, exits
from derive.methods.clocks.layout import Arc, Node
from derive.methods.clocks.rules import Move, OutsideMethod
from derive.methods.clocks.solution import Form
from derive.methods.clocks.standins import Carrier
from derive.probability.journal import solved
from derive.probability.laws.counts import Pmf
from numeric.algebra.field import Field
from numeric.algebra.fraction import Fraction, coefficients, polynomial
from numeric.algebra.linear import determinant, dot, null_space
from numeric.algebra.series import ONE, ZERO, Series, constant_term, integer_power
from numeric.balls.numbers import Numbers
from numeric.runtime.errors import NoFormula
from numeric.solvers.disc import zeros_in_disc

Mode = tuple[Any, list[Any]]  # its ratio, and its weight in each phase


def _sizes(move: Move) -> list[tuple[int, sp.Expr]]:
    """By how much a move overshoots its target, with what weight."""
    if move.count is None:
        return [(0, move.weight)]
    if not isinstance(move.count, Pmf) or not all(size.is_Integer for size, _ in move.count.atoms()):
        cause = f"the level falls while a general time runs, so the count of transition {move.number} needs a list"
        raise OutsideMethod(f"{cause} of its sizes, as det(2) and pmf([1/2, 1/2]) are")
    return [(int(size) - move.least, move.weight * p) for size, p in move.count.atoms() if size >= move.least]


def _real_part(x: Any) -> Any:
    return x.like(list(map(_real_part, x.terms)), x.start) if isinstance(x, Series) else getattr(x, "real", x)


class Modes(Downward):
    summary = (
        "Integrate over the age of the running time. The tail is a sum of geometric terms, whose ratios are"
        " the zeros of a determinant in the unit disc. The equations of its lowest levels fix their weights."
    )

    def landings(self, node: Node, arc: Arc) -> list[tuple[Node, Any]]:
        """What lands i levels above the tail's lowest, beyond the geometric part, has the mark to the power i + 1."""
        if (arc.rise or 0) <= 0 or not arc.move.after:
            return super().landings(node, arc)
        if not arc.target.in_tail:
            return [(arc.target, self.algebra.of(arc.move.total))]
        mark, found = self.algebra.of(ENTRY), ZERO
        for extra, weight in _sizes(arc.move):
            if node.in_tail:
                rise = (arc.rise or 0) + extra
                missing = (integer_power(self.ratio, i) * integer_power(mark, i + 1) for i in range(rise))
                landed = (1 - sum(missing, ZERO)) * integer_power(self.ratio, -rise)
            else:
                landed = integer_power(mark, self.layout.level(arc.move.target) + extra - self.layout.first + 1)
            found += self.algebra.of(weight) * landed
        return [(arc.target, found)]

    def _by_mark(self, x: Any) -> list[Any]:
        (mark,) = self.algebra.of(ENTRY).variables()
        if not isinstance(x, Fraction) or mark not in x.variables():
            return [x]
        return [part / polynomial(x.bottom) for part in coefficients(x.top, mark)]

    def tail_equations(self) -> list[Form]:
        in_z = lambda x: self.algebra.of(self.algebra.field.export(x, False).xreplace({RATIO: self.algebra.variable}))
        landed = {a: exits(self.epochs.of(a)) for a in self.phases}
        kernel = {a: {b: in_z(self._by_mark(x)[0]) for b, x in landed[a].items() if b.in_tail} for a in self.phases}
        self.require_fall({a: {b: x for b, x in row.items() if x != 0} for a, row in kernel.items()}, sign=-1)
        self.matrix = [[int(a == b) - kernel[a].get(b, ZERO) for a in self.phases] for b in self.phases]
        self.entries = [row for phase in self.phases for row in self._entries(phase)]
        return list(self.entries)

    def _entries(self, phase: Node) -> Iterator[Form]:
        marked = {x: self._by_mark(self.epochs.of(x).get(Exit(phase), ZERO)) for x in self.unknowns}
        for power in range(1, max(map(len, marked.values()))):
            yield {source: parts[power] for source, parts in marked.items() if power < len(parts)}

    @solved
    def modes(self, field: Field) -> list[Mode]:
        if not isinstance(field, Numbers):
            raise NoFormula(f"{self.title} turns on roots in the unit disc, which have no formula; give numbers")
        factors = [polynomial(p) for p, power in determinant(self.matrix).factors()[1] if power > 0]
        zeros = lambda x: zeros_in_disc(lambda z: Carrier(self.algebra, field, z)(x), field.bits, len(self.entries))
        ratios = [z for factor in filter(self.algebra.has_z, factors) for z in zeros(factor)]
        if len(ratios) != len(self.entries):
            raise OutsideMethod(f"the tail of {self.title} is no sum of {len(self.entries)} distinct geometric terms")
        return [(ratio, self._weights(Carrier(self.algebra, field, ratio))) for ratio in ratios]

    def _weights(self, carrier: Carrier) -> list[Any]:
        return null_space([list(map(carrier, row)) for row in self.matrix], 1)[0]

    def carried(self, carrier: Carrier, form: Form) -> list[Any]:
        """The unknowns are the starts below the tail, and the weights of the modes."""
        found = [carrier(form.get(node, ZERO)) for node in self.unknowns if not node.in_tail]
        for ratio, weights in self.modes(carrier.field):
            own = Carrier(self.algebra, carrier.field, carrier.z, {RATIO: ratio})
            found.append(dot([own(form.get(phase, ZERO)) for phase in self.phases], weights))
        return found

    def value(self, field: Field, form: Form, z: Any = ONE) -> Any:
        found = dot(self.carried(Carrier(self.algebra, field, z), form), self.solved_unknowns(field))
        return found if isinstance(constant_term(z), acb) else _real_part(found)
