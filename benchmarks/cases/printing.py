"""Printing a result that has been derived."""

from typing import Any

from benchmarks.cases.common import IMPORT_SYMPY
from benchmarks.rows import Row, Work

RESULTS = {
    "print-variance": ("M/G/1", "wait.var", ()),
    "print-erlang-a": ("M/M/c+M", "loss", ()),
    "print-polling": ("polling", "wait[1].mean", (("lam", "[a, b]"), ("discipline", "exhaustive"))),
}


def printed(name: str, quantity: str, parameters: list[list[str]]) -> Work:
    from derive import model

    def derived() -> Any:
        result = model(name, **dict(parameters))[quantity]
        assert result.expr != 0
        return result

    return Work(lambda result: result.latex(), None, prepare=derived)


ROWS = [
    Row(name, f"The LaTeX of {asked[1]} in {asked[0]}", (printed, *asked), "`import sympy`", IMPORT_SYMPY, within=0.1)
    for name, asked in RESULTS.items()
]
