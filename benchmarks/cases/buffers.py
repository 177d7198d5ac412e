"""The loss of finite buffers at load 4/5, by embedded chains."""

from typing import Any

from benchmarks.cases.common import number
from benchmarks.rows import Row, Side, Work


def loss(name: str, places: int, digits: int) -> Side:
    return number(f"{name}/{places}", "loss", digits, lam="4/5", mu=1)


def arrival_chain_by_lu(places: int, digits: int) -> Work:
    from mpmath import mp

    mp.dps = digits

    def run() -> Any:
        gap, size = mp.mpf(5) / 4, places + 1
        served = [mp.exp(-gap) * gap**k / mp.factorial(k) for k in range(size)]
        balance, right = -mp.eye(size), mp.zeros(size, 1)
        for found in range(size):
            present = min(found + 1, places)
            for left in range(1, present + 1):
                balance[left, found] += served[present - left]
            balance[0, found] = 1  # normalisation takes the place of state 0's equation
        right[0] = 1
        return mp.lu_solve(balance, right)[places]

    return Work(run)


def departure_chain_by_line_solver(places: int) -> Work:
    from line_solver.api.qsys.mapg1k import qsys_mapg1k

    return Work(lambda: qsys_mapg1k([[-0.8]], [[0.8]], {"type": "det", "d": 1.0}, places)["lossProbability"])


def _skip_free_weights(mean: str, count: int) -> list[Any]:
    """Solve w_j = w_0 a_j + Σ w_i a_(j+1−i) forwards from w_0 = 1, for Poisson a. It subtracts, so bits are many."""
    import gmpy2

    gmpy2.get_context().precision = 400 + count
    x = gmpy2.mpfr(gmpy2.mpq(mean))
    a = [gmpy2.exp(-x) * x**k / gmpy2.fac(k) for k in range(count)]
    w = [gmpy2.mpfr(1)]
    for j in range(count - 1):
        w.append((w[j] - a[j] - sum(w[i] * a[j + 1 - i] for i in range(1, j + 1))) / a[0])
    return w


def arrival_chain_by_recursion(places: int) -> Any:
    """Counted by free places, the chain of D/M/1/K at arrivals is that of M/D/1/K+1 at departures."""
    return 1 / sum(_skip_free_weights("5/4", places + 1))


def departure_chain_by_recursion(places: int) -> Any:
    total = sum(_skip_free_weights("4/5", places))
    return 1 - 5 * total / (5 + 4 * total)


def geometric_batches(places: int) -> Side:
    return number("GI^X/M/1/K", "loss", 15, interarrival="det(5/2)", batch="geometric(1/2)", mu=1, K=places)


ROWS = [
    Row(
        "batches",
        "D^X/M/1/1000 loss, geometric batches, 15 digits",
        geometric_batches(1000),
        "ours, K = 100",
        geometric_batches(100),
        within=120,
        megabytes=300,
    ),
    Row(
        "dm1-200",
        "D/M/1/200 loss, 50 digits",
        loss("D/M/1", 200, 50),
        "`mpmath.lu_solve`",
        (arrival_chain_by_lu, 200, 50),
        (arrival_chain_by_recursion, 200),
        faster=200,
        digits=50,
    ),
    Row(
        "md1-100",
        "M/D/1/100 loss, 15 digits",
        loss("M/D/1", 100, 15),
        "line-solver `qsys_mapg1k`",
        (departure_chain_by_line_solver, 100),
        (departure_chain_by_recursion, 100),
        faster=8,
        digits=15,
    ),
    *(
        Row(
            f"{short}-2000",
            f"{name}/2000 loss, 50 digits",
            loss(name, 2000, 50),
            "ours, K = 200",
            loss(name, 200, 50),
            (reference, 2000),
            smaller=True,
            within=120,
            megabytes=300,
            digits=50,
        )
        for short, name, reference in (
            ("dm1", "D/M/1", arrival_chain_by_recursion),
            ("md1", "M/D/1", departure_chain_by_recursion),
        )
    ),
]
