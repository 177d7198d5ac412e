"""Moments, coefficients and inversion of transforms."""

import math
from fractions import Fraction
from typing import Any

from benchmarks.cases.common import IMPORT_SYMPY, number
from benchmarks.rows import Row, Work

# Generic moments are checked at one point: batches of 1 or 3 with equal chances, and exponential service.
LAM, MU = Fraction(2, 3), 7


def _at_point(expr: Any) -> Any:
    import sympy as sp

    values = {"lam": sp.Rational(LAM)}
    for k in range(1, 11):
        values |= {f"batch_m{k}": sp.Rational(1 + 3**k, 2), f"service_m{k}": sp.Rational(math.factorial(k), MU**k)}
    return expr.xreplace({symbol: values[symbol.name] for symbol in expr.free_symbols})


def busy_moment(order: int) -> Work:
    from derive import model

    return Work(lambda: model("M^X/G/1")[f"busy_period.moment({order})"].expr, _at_point)


def busy_moment_by_sympy(order: int) -> Work:
    """Differentiate B(s) = Y(s + λ − λB(s)) at 0, solve for the highest derivative, and simplify.

    Y is the transform of a batch's work. Its moments are put in last and left unsimplified: with them inside,
    `simplify` takes many times longer.
    """
    import sympy as sp

    def run() -> Any:
        s, lam, unknown = sp.symbols("s lam unknown")
        busy, orders = sp.Function("B")(s), range(1, order + 1)
        mgf = lambda name, x: 1 + sum(sp.Symbol(f"{name}_m{k}") * x**k / sp.factorial(k) for k in orders)
        equation, found = busy - mgf("work", -(s + lam - lam * busy)), []
        for _ in orders:
            equation = sp.diff(equation, s)
            slopes = {sp.diff(busy, s, j): slope for j, slope in enumerate([*found, unknown], 1)}
            found.append(sp.simplify(sp.solve(equation.xreplace({**slopes, busy: 1, s: 0}), unknown)[0]))
        work = mgf("batch", sp.log(mgf("service", s)))
        moments = {sp.Symbol(f"work_m{k}"): sp.diff(work, s, k).subs(s, 0) for k in orders}
        return (-1) ** order * found[-1].xreplace(moments)

    return Work(run, _at_point)


def busy_moment_by_lagrange(order: int) -> Fraction:
    """With y the transform of a batch's work, B = y(u) where s = u − λ(1 − y(u)) = u φ(u)."""
    y = [Fraction(1 + math.comb(k + 2, 2), 2 * (-MU) ** k) for k in range(order + 1)]
    phi = [1 + LAM * y[1], *(LAM * term for term in y[2:])]
    power = [phi[0] ** -order]
    for n in range(1, order):
        power.append(sum(((1 - order) * k - n) * phi[k] * power[n - k] for k in range(1, n + 1)) / (n * phi[0]))
    coefficient = sum(k * y[k] * power[order - k] for k in range(1, order + 1))
    return (-1) ** order * math.factorial(order - 1) * coefficient


def _pgf(z: Any) -> Any:
    """The number in M^X/D/1, with λ = 1/5, geometric batches of mean 2 and service time 2."""
    from mpmath import exp

    arrivals = exp(-2 * (1 - z / (2 - z)) / 5)
    return (1 - z) * arrivals / (arrivals - z) / 5


def coefficient_by_taylor(n: int, digits: int) -> Work:
    from mpmath import mp

    mp.dps = digits
    return Work(lambda: mp.taylor(_pgf, 0, n)[n])


def coefficient_by_cauchy(n: int) -> Any:
    from mpmath import mp

    mp.dps = 200
    points = [root / 2 for root in mp.unitroots(512)]
    return mp.fsum(_pgf(z) / z**n for z in points).real / len(points)


def wait_by_de_hoog(t: str, digits: int) -> Work:
    from mpmath import mp

    mp.dps = digits
    transform = lambda s: 1 / (5 * s - 4 * (1 - mp.exp(-s)))
    return Work(lambda: mp.invertlaplace(transform, mp.mpf(t), method="dehoog"))


def wait_by_erlang(t: str) -> Any:
    """Erlang's finite sum for P(wait ≤ t) in M/D/1, with λ = 4/5 and service time 1."""
    from mpmath import mp

    mp.dps = 120
    loads = [4 * (k - mp.mpf(t)) / 5 for k in range(int(mp.mpf(t)) + 1)]
    return mp.fsum(x**k / mp.factorial(k) * mp.exp(-x) for k, x in enumerate(loads)) / 5


def far_tail_by_erlang(digits: int) -> Work:
    """P(wait > 1,000) in M/D/1 with λ = 0.99. The terms of Erlang's sum cancel, so it takes 900 digits."""
    from mpmath import mp

    mp.dps = digits

    def run() -> Any:
        loads = [mp.mpf(99) * (k - 1000) / 100 for k in range(1001)]
        return 1 - mp.fsum(x**k / mp.factorial(k) * mp.exp(-x) for k, x in enumerate(loads)) / 100

    return Work(run)


def far_tail_reference() -> Any:
    return far_tail_by_erlang(1200).run()


WEIBULL = {"lam": "1/2", "service": "weibull(3/2, 1)"}

ROWS = [
    Row(
        "busy-5",
        "M^X/G/1, 5th busy-period moment, generic",
        (busy_moment, 5),
        "SymPy `diff`, `solve`, `simplify`",
        (busy_moment_by_sympy, 5),
        (busy_moment_by_lagrange, 5),
        faster=400,
        megabytes=300,
        digits=math.inf,
    ),
    Row(
        "busy-10",
        "The 10th moment",
        (busy_moment, 10),
        "SymPy's 5th moment",
        (busy_moment_by_sympy, 5),
        (busy_moment_by_lagrange, 10),
        smaller=True,
        faster=20,
        megabytes=300,
        digits=math.inf,
    ),
    Row(
        "coefficient",
        "M^X/D/1, 200th coefficient of the PGF, 30 digits",
        number("M^X/G/1", "number.pmf(200)", 30, lam="1/5", batch="geometric(1/2)", service="det(2)"),
        "`mpmath.taylor`",
        (coefficient_by_taylor, 200, 30),
        (coefficient_by_cauchy, 200),
        faster=150,
        megabytes=300,
        digits=30,
    ),
    Row(
        "inversion",
        "M/D/1, P(wait ≤ 2.5), 50 digits",
        number("M/D/1", "wait.cdf(2.5)", 50, lam="4/5", mu=1),
        "mpmath's de Hoog",
        (wait_by_de_hoog, "2.5", 50),
        (wait_by_erlang, "2.5"),
        faster=1,
        digits=50,
    ),
    Row(
        "far-tail",
        "M/D/1, λ = 0.99, P(wait > 1,000), 15 digits",
        number("M/D/1", "wait.sf(1000)", 15, lam="0.99", mu=1),
        "Erlang's sum in mpmath, 900 digits",
        (far_tail_by_erlang, 900),
        (far_tail_reference,),
        faster=1,
        megabytes=300,
        digits=15,
    ),
    *(
        Row(
            name,
            f"M/G/1 with Weibull service, `{quantity}`, 15 digits",
            number("M/G/1", quantity, 15, **WEIBULL),
            "`import sympy`",
            IMPORT_SYMPY,
            within=within,
            megabytes=300,
        )
        for name, quantity, within in (("weibull", "wait.sf(2)", 3), ("weibull-quantile", "wait.quantile(0.99)", 10))
    ),
]
