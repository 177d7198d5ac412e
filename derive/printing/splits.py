"""The search for the shortest way to write a rational function: as a product, or as a sum of simpler parts."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive.printing.order import multiple
from derive.printing.products import BRACKETS, SIGN, Product, Products, size
from numeric.algebra.fraction import Fraction, coefficients, polynomial, substitute
from numeric.algebra.series import ONE, ZERO
from numeric.balls.numbers import rational

_MOST_PARTS = 12
_LARGEST = 400  # terms of a function that is still split
_NESTED = 4  # brackets within brackets, or around fractions, read worse than their length says
_APART = 0.88  # terms that stand apart each have a meaning, which is worth some length


@dataclass(frozen=True)
class Form:
    """Most forms lose, so the expression is built only on demand."""

    length: float
    build: Callable[[], sp.Expr]


@dataclass(frozen=True)
class Split:
    common: Any
    parts: list[Any]


def _text(x: Any) -> str:
    return str(getattr(x, "top", x))


def sum_of(forms: list[Form]) -> Form:
    return Form(sum(form.length + SIGN for form in forms) - SIGN, lambda: sp.Add(*(form.build() for form in forms)))


def _grouped(p: Any, variables: set[int]) -> list[Any]:
    """A polynomial in parts, one for each product of these variables."""
    groups: dict[tuple[int, ...], dict[Any, Any]] = {}
    for powers, c in p.terms():
        groups.setdefault(tuple(powers[i] for i in variables), {})[powers] = c
    return [polynomial(p.context().from_dict(group)) for group in groups.values()]


class Search:
    """`written` gives a polynomial as an expression, term by term."""

    def __init__(self, products: Products, written: Callable[[Any], sp.Expr]) -> None:
        self.products, self.written = products, written
        self._sums: dict[str, Form] = {}

    def best(self, x: Any) -> Form:
        if not isinstance(x, Fraction):
            return Form(1, lambda: rational(x))
        product = self.products.shortest(x)
        whole = self._product(product)
        if size(x) > _LARGEST:
            return whole
        bases = [self.products.factored(x), product]
        splits = [split for base in bases[: 1 + (bases[0] != product)] for split in self._splits(base)]
        promising = min(splits, key=self._estimate, default=None)
        if promising is None or self._estimate(promising) > 1.25 * self.products.length(product):
            return whole
        split = self._split(promising)
        return Form(min(split.length, whole.length), split.build) if _APART * split.length < whole.length else whole

    def _product(self, product: Product) -> Form:
        def build() -> sp.Expr:
            return multiple(
                rational(product.number), [self._factor(key).build() ** e for key, e in product.powers.items()]
            )

        return Form(self.products.length(product, lambda key: self._factor(key).length), build)

    def _factor(self, key: str) -> Form:
        """An irreducible polynomial: term by term, or collected in some of its variables."""
        if key not in self._sums:
            p = self.products.polynomials[key]
            flat = self._sums[key] = Form(self.products.written_out(key), lambda: self.written(p))
            splits = [Split(ONE, parts) for parts in self._collections(p, set())] if 2 < len(p) <= _LARGEST else []
            if splits and self._estimate(split := min(splits, key=self._estimate)) < flat.length:
                products = [self._without_fraction(part) for part in split.parts]
                collected = sum_of(list(map(self._product, products)))
                if collected.length + _NESTED < flat.length:
                    self._sums[key] = Form(collected.length + _NESTED, collected.build)
        return self._sums[key]

    def _without_fraction(self, x: Any) -> Product:
        found = self.products.shortest(x)
        return found if min(found.powers.values(), default=1) > 0 else self.products.factored(x)

    def _split(self, split: Split) -> Form:
        total = sum_of([self.best(part) for part in split.parts])
        if split.common == 1:
            return total
        common = self._product(self.products.shortest(split.common))
        return Form(common.length + total.length + BRACKETS + _NESTED, lambda: _times(common, total))

    def _estimate(self, split: Split) -> float:
        parts = sum(self.products.length(self.products.shortest(part)) + SIGN for part in split.parts) - SIGN
        if split.common == 1:
            return parts
        return parts + self.products.length(self.products.shortest(split.common)) + BRACKETS + _NESTED

    def _splits(self, product: Product) -> Iterator[Split]:
        """Each split is of the longest sum above the line, over all the factors below it."""
        sums = {key: self.products.polynomials[key] for key in product.powers if self.products.is_sum(key)}
        key = max((key for key in sums if product.powers[key] == 1), key=lambda key: len(sums[key]), default=None)
        below = {key: polynomial(p) for key, p in sums.items() if product.powers[key] < 0}
        if key is None or min(product.powers.values()) > 0:
            return
        x, inner = self.products.element(product), set[int]().union(*(y.variables() for y in below.values()))
        rest = x / polynomial(sums[key])
        for pieces in self._collections(sums[key], inner):
            parts = [piece * rest for piece in pieces]
            if any(self._cancels(part, product) for part in parts):
                yield Split(ONE, self._by_denominator(parts))
                yield Split(ONE, parts)
        for parts in self._partial_fractions(x, [(y, -product.powers[key]) for key, y in below.items()]):
            yield Split(ONE, parts)
            if (common := self._common(parts)) != 1:
                yield Split(common, [part / common for part in parts])

    def _cancels(self, part: Any, whole: Product) -> bool:
        powers = self.products.factored(part).powers
        return any(powers.get(key, 0) > e for key, e in whole.powers.items() if e < 0)

    def _collections(self, p: Any, inner: set[int]) -> Iterator[list[Any]]:
        """A polynomial collected in each one variable, and in all but the inner ones. None comes twice."""
        variables, seen = polynomial(p).variables(), set()
        for chosen in [*({i} for i in sorted(variables)), *[variables - inner] * bool(inner)]:
            parts = _grouped(p, chosen)
            if 1 < len(parts) <= _MOST_PARTS and (key := frozenset(map(_text, parts))) not in seen:
                seen.add(key)
                yield parts

    def _by_denominator(self, parts: list[Any]) -> list[Any]:
        groups: dict[Any, Any] = {}
        for part in parts:
            powers = self.products.factored(part).powers.items()
            key = frozenset((key, e) for key, e in powers if e < 0 and self.products.is_sum(key))
            groups[key] = groups.get(key, ZERO) + part
        return list(groups.values()) if len(groups) > 1 else parts

    def _partial_fractions(self, x: Any, below: list[tuple[Any, int]]) -> Iterator[list[Any]]:
        """The residue at a simple factor, by a variable that no other factor has, and what is left."""
        for factor in (factor for factor, times in below if times == 1 and len(below) > 1):
            others = set[int]().union(*(y.variables() for y, _ in below if y is not factor))
            for i in sorted(factor.variables() - others):
                if len(terms := coefficients(factor.top, i)) == 2 and not isinstance(terms[1], Fraction):
                    with contextlib.suppress(ZeroDivisionError):
                        part = substitute(x * factor, i, -terms[0] / terms[1]) / factor
                        yield from [[part, x - part]] * (part != x)

    def _common(self, parts: list[Any]) -> Any:
        """The sums that every part has below the line."""
        first, *others = (self.products.factored(part).powers for part in parts)
        shared = {
            key: max(e, *(x.get(key, 0) for x in others)) for key, e in first.items() if self.products.is_sum(key)
        }
        return self.products.element(Product(ONE, {key: e for key, e in shared.items() if e < 0}))


def _times(common: Form, total: Form) -> sp.Expr:
    coefficient, rest = common.build().as_coeff_Mul()
    return multiple(coefficient, [rest, total.build()])
