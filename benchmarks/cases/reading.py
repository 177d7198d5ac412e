"""Reading LaTeX, and verifying long claims files."""

import json
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.cases.common import IMPORT_SYMPY
from benchmarks.rows import Measurement, Row, Work
from benchmarks.worker import once, peak_megabytes

# Formulas that SymPy's parser accepts too, whether or not it reads them faithfully.
FORMULAS = (
    ("M/M/1", r"L = \frac{\rho}{1 - \rho}"),
    ("M/M/1", r"W = \frac{1}{\mu - \lambda}"),
    ("M/M/1", r"W_q = \frac{\rho}{\mu(1 - \rho)}"),
    ("M/M/1", r"L_q = \frac{\lambda^2}{\mu(\mu - \lambda)}"),
    ("M/M/1", r"p_n = (1 - \rho)\rho^n"),
    ("M/M/1", r"L = \sum_{n=0}^{\infty} n (1 - \rho) \rho^n"),
    ("M/M/1/K", r"p_0 = \frac{1 - \rho}{1 - \rho^{K+1}}"),
    ("M/M/1/K", r"L = \frac{\rho}{1 - \rho} - \frac{(K + 1)\rho^{K+1}}{1 - \rho^{K+1}}"),
    ("M/M/c", r"L_q = p_0 \frac{(\lambda/\mu)^c \rho}{c! (1 - \rho)^2}"),
    ("M/M/c", r"p_0 = \left(\sum_{n=0}^{c-1} \frac{(c\rho)^n}{n!} + \frac{(c\rho)^c}{c!(1 - \rho)}\right)^{-1}"),
    ("M/M/c/c", r"p_c = \frac{(\lambda/\mu)^c / c!}{\sum_{k=0}^{c} (\lambda/\mu)^k / k!}"),
    ("M/M/inf", r"p_n = e^{-\lambda/\mu} \frac{(\lambda/\mu)^n}{n!}"),
    ("M/G/1", r"W_q = \frac{\lambda E(S^2)}{2(1 - \rho)}"),
    ("M/G/1", r"L = \rho + \frac{\lambda^2 E(S^2)}{2(1 - \rho)}"),
    ("M/D/1", r"W = \frac{1}{\mu} + \frac{\rho}{2\mu(1 - \rho)}"),
)
# A file repeats these, each time with another number for #, so that no two claims are the same.
CLAIMS = (
    (r"L + # = \frac{\rho}{1 - \rho} + #", "proved"),
    (r"# W = \frac{#}{\mu - \lambda}", "proved"),
    (r"# L_q = # \lambda W_q", "proved"),
    (r"\frac{W}{#} = \frac{W_q + 1/\mu}{#}", "proved"),
    (r"# W = \frac{#}{\lambda - \mu}", "refuted"),
)


def _median_reading(reader_for: Callable[[str], Callable[[str], object]]) -> Measurement:
    """Each formula is read once, after one other that loads the parser."""
    reader_for("M/M/1")(r"L = \lambda W")
    times = []
    for model, latex in FORMULAS:
        read = reader_for(model)
        times.append(once(Work(partial(read, latex)))[0])
    return Measurement(statistics.median(times), peak_megabytes())


def reading() -> Measurement:
    from derive.reading.files.claims import Context
    from derive.reading.latex.statements import readings
    from derive.referee.context import prepared

    def reader_for(model: str) -> Callable[[str], object]:
        ready = prepared(Context(model))
        readings(r"L = \lambda W", ready.notation, ready.macros)  # the notation builds its indexes on first use
        return lambda latex: readings(latex, ready.notation, ready.macros)

    return _median_reading(reader_for)


def reading_by_sympy() -> Measurement:
    from sympy.parsing.latex import parse_latex

    return _median_reading(lambda model: parse_latex)


def verifying(count: int) -> Work:
    from derive import verify

    claims = [CLAIMS[i % len(CLAIMS)] for i in range(count)]
    entries = [f"[[claim]]\nlatex = {json.dumps(c[0].replace('#', str(i + 2)))}" for i, c in enumerate(claims)]

    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "claims.toml")
            path.write_text("\n".join(['model = "M/M/1"', *entries]), encoding="utf-8")
            for found, (latex, expected) in zip(verify(path), claims, strict=True):
                if found.verdict != expected:
                    raise RuntimeError(f"{latex} is {found.verdict}, not {expected}")

    return Work(run, None)


ROWS = [
    Row(
        "reading",
        "Read a formula, median of 15",
        (reading,),
        "SymPy `parse_latex`",
        (reading_by_sympy,),
        faster=20,
    ),
    Row(
        "claims",
        "Verify 1,000 claims, a fifth of them false",
        (verifying, 1000),
        "ours, 100 claims",
        (verifying, 100),
        within=12,
        megabytes=300,
    ),
    Row("claims-time", "The same", (verifying, 1000), "`import sympy`", IMPORT_SYMPY, within=16),
]
