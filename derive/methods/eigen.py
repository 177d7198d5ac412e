"""The roots of det Q(z) = det(A + Bz + Cz²) inside the unit disc, their left vectors, and the rate matrix."""

from __future__ import annotations

import random
from typing import Any

import sympy as sp
from flint import acb, fmpq, fmpq_mat, fmpq_poly

from derive.methods.levels import Block
from derive.probability.journal import solved
from numeric.algebra.field import Field
from numeric.algebra.fraction import Fraction, coefficients
from numeric.algebra.linear import Matrix, combine, determinant, identity, matrix_power, null_space, solve, transpose
from numeric.algebra.series import ONE, ZERO, inverse
from numeric.balls.digits import refine
from numeric.balls.numbers import Numbers, ball, rational, real
from numeric.runtime.errors import Imprecise, NoFormula
from numeric.runtime.threads import cached_property
from numeric.solvers.inversion import roots_of
from numeric.symbolic.formulas import Formulas
from numeric.symbolic.signs import Signs, facts_of

Z = sp.Symbol("z")


class Spectrum:
    """`conditions` make the process stable, and then exactly as many roots lie inside the disc as there are phases."""

    def __init__(self, blocks: tuple[Block, Block, Block], conditions: list[Any]) -> None:
        self.symbolic_blocks, self.conditions, self.size = blocks, conditions, len(blocks[0])

    @solved
    def blocks(self, field: Field) -> list[Matrix]:
        return [[[field.fold(x) for x in row] for row in block] for block in self.symbolic_blocks]

    def matrix(self, field: Field, z: Any) -> Matrix:
        return combine(*zip((ONE, z, z * z), self.blocks(field), strict=True))

    @cached_property
    def factored(self) -> tuple[sp.Expr, list[tuple[list[sp.Expr], int]]]:
        """det Q(z), as a constant and irreducible factors with their multiplicities."""
        if all(x.is_Rational for block in self.symbolic_blocks for row in block for x in row):
            field, points = Numbers(64), [fmpq(k) for k in range(-self.size, self.size + 1)]
            values = fmpq_mat([[fmpq_mat(self.matrix(field, z)).det()] for z in points])
            powers = fmpq_mat([[z**k for k in range(len(points))] for z in points])
            constant, factors = fmpq_poly(powers.solve(values).entries()).factor()
            return rational(constant), [([rational(c) for c in p.coeffs()], int(e)) for p, e in factors]
        formulas = Formulas()
        z = formulas.symbol(sp.Dummy())
        constant, parts = determinant(self.matrix(formulas, z)).factors()
        found = [([formulas.export(c) for c in coefficients(p, 0)], e) for p, e in parts]
        return rational(constant) * sp.Mul(*(c[0] ** e for c, e in found if len(c) == 1)), [
            f for f in found if len(f[0]) > 1
        ]

    def determinant(self) -> sp.Expr:
        constant, factors = self.factored
        return constant * sp.Mul(*(sp.Add(*(c * Z**k for k, c in enumerate(terms))) ** e for terms, e in factors))

    def _all_roots(self, field: Field) -> list[tuple[Any, int]]:
        return [(z, e) for terms, e in self.factored[1] for z in roots_of(field, [field.fold(c) for c in terms])]

    def _inside(self, roots: list[tuple[Any, int]]) -> list[int]:
        """The places of the roots inside the disc, by rising modulus."""
        inside = [i for i, (z, _) in enumerate(roots) if abs(z) < 1]
        if sum(roots[i][1] for i in inside) != self.size:
            raise Imprecise
        return sorted(
            inside, key=lambda i: (round(float(abs(ball(roots[i][0]))), 14), float(ball(roots[i][0]).real), i)
        )

    def _stable_points(self, symbols: list[sp.Symbol]) -> list[dict[sp.Symbol, fmpq]]:
        rng, points = random.Random(0), []
        for _ in range(3000):
            point = {
                x: fmpq(rng.randint(1, 999), 97 if x.is_integer is None else 1)
                ** (1 if x.is_integer else rng.choice((-1, 1)))
                for x in symbols
            }
            if refine(lambda field, p=point: all(field.holds(c, p) for c in self.conditions), 64):  # type: ignore[misc]
                points.append(point)
            if len(points) == 12:
                break
        return points

    @solved
    def roots(self, field: Field) -> list[tuple[Any, int]]:
        """Each root inside the disc, with its multiplicity.

        No root crosses the unit circle while the process is stable, so stable points tell which formulas lie inside.
        """
        roots = self._all_roots(field)
        if not isinstance(field, Formulas):
            return [roots[i] for i in self._inside(roots)]
        formulas = [(field.export(z), e) for z, e in roots]
        symbols = sorted(sp.Tuple(*(z for z, _ in formulas), *self.conditions).free_symbols, key=str)
        choices = [
            refine(lambda numbers, p=point: self._inside([(real(numbers.fold(z, p)), e) for z, e in formulas]), 64, 1)  # type: ignore[misc]
            for point in self._stable_points(symbols)
        ]
        if not choices or any(choice is None or set(choice) != set(choices[0] or ()) for choice in choices):
            raise NoFormula("which roots lie inside the unit disc depends on the rates; give them numbers")
        return [roots[i] for i in choices[0] or ()]

    def in_order(self, field: Field) -> bool:
        """Whether `roots` is certainly in order of modulus, whatever the symbols are."""
        roots = [z for z, _ in self.roots(field)]
        if not isinstance(field, Formulas) or not sp.Tuple(*map(field.export, roots)).free_symbols:
            return True
        signs = Signs(field, [fact for c in self.conditions for fact in facts_of(field, c)])
        return all(-1 not in signs(b - a) for a, b in zip([ZERO, *roots], roots, strict=False))

    @solved
    def spaces(self, field: Field) -> list[tuple[Matrix, Matrix]]:
        """For each root, a basis of its left vectors x (generalised, if it is repeated), and each x R."""
        found = []
        for z, multiplicity in self.roots(field):
            if multiplicity == 1:
                x = self._vector(field, z)
                found.append(([x], [[z * c for c in x]]))
            else:
                basis = self._invariant(field, z, multiplicity)
                found.append(([v[: self.size] for v in basis], [v[self.size :] for v in basis]))
        return found

    def _vector(self, field: Field, z: Any) -> list[Any]:
        q = transpose(self.matrix(field, z))
        if isinstance(z, fmpq | Fraction) and all(isinstance(x, fmpq | Fraction) for row in q for x in row):
            return null_space(q, 1, field.vanishes)[0]
        # Adding u vᵀ makes Q(z)ᵀ regular, and the solution for u is still its null vector.
        rng = random.Random(getattr(field, "bits", 0))
        u, v = ([fmpq(rng.randint(1, 99), 64) for _ in q] for _ in "uv")
        return [
            x
            for (x,) in solve(
                [[x + a * b for x, b in zip(row, v, strict=True)] for row, a in zip(q, u, strict=True)],
                [[a] for a in u],
            )
        ]

    def _invariant(self, field: Field, z: Any, multiplicity: int) -> Matrix:
        """The pairs (x, xR) of a repeated root, from the pencil that is linear in z."""
        a, b, c = self.blocks(field)
        one, zero = identity(self.size), combine((ZERO, a))
        stack = lambda *rows: [[*left, *right] for pair in rows for left, right in zip(*pair, strict=True)]
        f, g = stack((zero, a), (one, b)), stack((one, zero), (zero, combine((-ONE, c))))
        shift = fmpq(-1009, 997)  # any point that is no root will do
        m = solve(transpose(combine((ONE, f), (-shift, g))), transpose(g))
        shifted = combine((ONE, m), (-inverse(z - shift), identity(2 * self.size)))
        return null_space(matrix_power(shifted, multiplicity), multiplicity, field.vanishes)

    @solved
    def rate_matrix(self, field: Field) -> Matrix:
        spaces = self.spaces(field)
        found = solve([x for before, _ in spaces for x in before], [y for _, after in spaces for y in after])
        return [[x.real if isinstance(x, acb) else field.reduced(x) for x in row] for row in found]
