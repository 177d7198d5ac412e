"""The methods that large problems take, against slower ones that share nothing with them."""

import random
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from flint import acb, arb, fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st

import derive
from numeric.balls.numbers import precision
from numeric.solvers import quadrature
from numeric.solvers.chains import normalised
from numeric.solvers.sparse import sparse_weights
from numeric.symbolic.formulas import formula

quick = settings(max_examples=20, derandomize=True, deadline=None)


def exact_distribution(rows):
    size = len(rows)
    balance = fmpq_mat(size, size)
    for i, row in enumerate(rows):
        for j, rate in row.items():
            balance[j, i] += rate
            balance[i, i] -= rate
    for i in range(size):
        balance[0, i] = 1
    return balance.solve(fmpq_mat(size, 1, [1] + [0] * (size - 1))).entries()


@quick
@given(st.integers(0, 10**6), st.booleans())
def test_the_balls_of_a_sparse_chain_hold_its_exact_distribution(seed, as_balls):
    rng, size = random.Random(seed), 30
    rate = lambda: fmpq(rng.randint(1, 10**4), rng.randint(1, 999))
    rows = [{j: rate() for j in {(i + 1) % size, *rng.sample(range(size), 2)} - {i}} for i in range(size)]
    with precision(150):
        given_rows = [{j: arb(x) for j, x in row.items()} for row in rows] if as_balls else rows
        found = normalised(sparse_weights(given_rows, 150))
    with precision(400):
        assert all(
            x.contains(p) and x.rel_accuracy_bits() > 130 for x, p in zip(found, exact_distribution(rows), strict=True)
        )


@pytest.mark.parametrize("up", [Fraction(1, 50), Fraction(50)])
def test_a_large_chain_keeps_the_digits_of_its_rarest_state(up):
    moves = [{"rate": rate, "to": {x: f"{x} {sign} 1"}} for x in "ab" for rate, sign in ((str(up), "+"), (1, "-"))]
    grid, total = derive.chain({"a": "0..29", "b": "0..29"}, moves), sum(up**n for n in range(30))
    for n in (0, 29):
        assert float(grid.state.pmf(n, n)) == pytest.approx(float((up**n / total) ** 2), rel=1e-14)


def test_a_chain_that_floats_cannot_solve_is_not_given_wrong_digits():
    """Two halves, joined at rates of 1e-40."""
    rows = [
        {j: fmpq(1) if (i < 5) == (j < 5) else fmpq(1 + (i < 5), 10**40) for j in range(10) if j != i}
        for i in range(10)
    ]
    with precision(100):
        assert sparse_weights(rows, 100) is None


@pytest.mark.parametrize("drop", ["[0, 0, 0, 0, 0, 1]", "[1/5, 0, 1/3, 1, 1/2, 1]"])
def test_geometric_batches_are_those_of_a_list(drop):
    """Batches of more than K fill the system alike, so the list may end there."""
    chances = [Fraction(1, 3) * Fraction(2, 3) ** k for k in range(5)]
    found = [
        derive.model("GI^X/M/1/K", interarrival="erlang(2, 1)", mu=1, K=5, drop=drop, batch=batch).number_at_arrival
        for batch in ("geometric(1/3)", derive.pmf([*chances, 1 - sum(chances)]))
    ]
    assert [[x.pmf(n).evaluate(25) for n in range(6)] for x in found[:1]] == [
        [found[1].pmf(n).evaluate(25) for n in range(6)]
    ]


def test_a_far_tail_of_constant_service():
    with mpmath.workdps(400):
        loads = [mpmath.mpf(99) * (k - mpmath.mpf("300.5")) / 100 for k in range(301)]
        tail = 1 - mpmath.fsum(x**k / mpmath.factorial(k) * mpmath.exp(-x) for k, x in enumerate(loads)) / 100
        found = derive.model("M/D/1", lam="0.99", mu=1).wait.sf("300.5").evaluate(30)
        assert abs(mpmath.mpf(found) / tail - 1) < 1e-29


@pytest.mark.parametrize("s", [0.001, 3, 5000, 2 + 30j])
@pytest.mark.parametrize("law", ["weibull", "lognormal"])
def test_shared_nodes_give_the_integral(law, s):
    with mpmath.workdps(30), precision(80):
        density = {"weibull": lambda y: mpmath.exp(y - mpmath.exp(y)), "lognormal": mpmath.npdf}[law]
        parameters = (fmpq(2), fmpq(1)) if law == "weibull" else (fmpq(0), fmpq(1, 2))
        found = getattr(quadrature, law)(*parameters, acb(s), 2, 80)[1]
        integrand = lambda y: -density(y) * mpmath.exp(y / 2 - s * mpmath.exp(y / 2))
        integral = mpmath.quad(integrand, mpmath.linspace(-60, 8, 137), method="gauss-legendre")
        assert complex(found) == pytest.approx(complex(integral), rel=1e-10, abs=0)


def test_an_estimated_quantile_has_its_probability():
    wait = derive.model("M/G/1", lam="1/2", service="weibull(3/2, 1)").wait
    found = wait.quantile("0.9").evaluate(8)
    assert found.accuracy == "estimated" and float(wait.sf(found).evaluate(8)) == pytest.approx(0.1, rel=1e-7)


@quick
@given(st.lists(st.tuples(st.integers(-3, 3), *[st.integers(0, 2)] * 3), min_size=25, max_size=40))
def test_a_long_polynomial_is_the_expression_that_sympy_would_build(terms):
    x, y, z = sp.symbols("x y z", positive=True)
    found = formula(sp.Add(*(c * x**i * y**j * z**k for c, i, j, k in terms)))
    rebuilt = lambda e: e.func(*map(rebuilt, e.args)) if e.args else e
    assert all(rebuilt(part) == part for part in found.atoms(sp.Add))
