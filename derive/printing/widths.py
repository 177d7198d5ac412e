"""How wide a formula is when TeX sets it in 10-point Computer Modern, to a few per cent and seldom too little."""

from __future__ import annotations

import re
from functools import lru_cache

_SCRIPT = 0.8
_BINARY, _RELATION = 12.3, 13.4
_WIDTHS = {
    **dict.fromkeys(("+", "-", r"\times", r"\pm"), _BINARY),
    **dict.fromkeys(("=", "<", ">", r"\le", r"\ge", r"\ne", r"\to", r"\mid", r"\approx"), _RELATION),
    **dict.fromkeys("[]!'|.", 2.8),
    **dict.fromkeys("()ijlt", 3.9),
    **dict.fromkeys("0123456789czsre/", 5.0),
    **dict.fromkeys((r"\left", r"\right", r"\Bigl", r"\Bigr"), 2.6),
    **dict.fromkeys((r"\mathbb", r"\mathrm", r"\operatorname", r"\text", r"\tilde", r"\hat", r"\mathtt"), 0.0),
    **{",": 4.5, r"\,": 1.7, r"\quad": 10.0, r"\cdot": 7.3, r"\infty": 10.0, r"\sqrt": 10.0, "m": 8.8, r"\rho": 5.2},
    **dict.fromkeys((r"\min", r"\max", r"\det", r"\lim", r"\exp", r"\ln"), 20.0),
}
_LARGE = {r"\sum": 14.5, r"\prod": 12.8}


def _simple(token: str, small: bool) -> float:
    if token in _WIDTHS:
        return min(_WIDTHS[token], 7.8) if small else _WIDTHS[token]
    return 8.4 if token.lstrip("\\")[:1].isupper() else 6.0


def _scripts(stack: list[str]) -> float:
    widths = [0.0]
    while stack and stack[-1] in ("^", "_"):
        stack.pop()
        widths.append(_SCRIPT * _one(stack, True) + 0.5)
    return max(widths)


def _one(stack: list[str], small: bool) -> float:
    token = stack.pop() if stack else "{"
    if token == "{":
        return _sequence(stack, small)
    if token == r"\frac":
        return max(_one(stack, small), _one(stack, small)) + 2.4
    if token in _LARGE:
        return _LARGE[token] + _scripts(stack) + 3.4  # within a fraction, the limits stand beside the sign
    return _simple(token, small)


def _sequence(stack: list[str], small: bool = False) -> float:
    total = 0.0
    while stack and stack[-1] != "}":
        total += _scripts(stack) if stack[-1] in ("^", "_") else _one(stack, small)
    del stack[-1:]
    return total


def _table(found: re.Match[str]) -> float:
    rows = [[width(cell) for cell in row.split("&")] for row in found[1].split(r"\\")]
    return sum(max(column) + 10 for column in zip(*rows, strict=False)) + 6


@lru_cache(maxsize=20_000)
def width(latex: str) -> float:
    r"""In points.

    >>> round(width(r"1 - \rho"))
    22
    """
    if table := re.search(r"\\begin\{(?:cases|pmatrix)\}(.*)\\end\{(?:cases|pmatrix)\}", latex):
        return _table(table) + width(latex[: table.start()] + latex[table.end() :])
    return _sequence(re.findall(r"\\[A-Za-z]+|\\.|\S", latex)[::-1])
