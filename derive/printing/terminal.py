"""LaTeX as a terminal can show it."""

from __future__ import annotations

import re

from derive.syntax.vocabulary import LETTERS

_SIGNS = {"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "neq": "≠", "cdot": "·", "times": "×", "infty": "∞"}
_SIGNS |= {"sum": "Σ", "prod": "Π", "approx": "≈", "to": "→", "dots": "…", "ldots": "…", "cdots": "…", "int": "∫"}
_SIGNS |= {"lfloor": "⌊", "rfloor": "⌋", "lceil": "⌈", "rceil": "⌉", "ast": "*", "wedge": "and", "vee": "or", "in": "∈"}
_SIGNS |= {"quad": " ", "qquad": " ", "lvert": "|", "rvert": "|", "{": "{", "}": "}", "\\": "; ", "_": "_", "%": "%"}
_SIGNS |= {name: name + " " for name in ("ln", "log", "exp", "min", "max", "det")} | {
    "lim": "lim",
    "Pr": "P",
    **LETTERS,
}
_SIGNS |= {"textbackslash": "\\", "sim": "~", "mid": "|", "pm": "±", "iff": "⇔", "$": "$", "indicator": "1"}
_SIGNS |= {"implies": "⇒", "forall": "∀", "partial": "∂", "Re": "Re"}
_SIGNS |= dict.fromkeys("left right Bigl Bigr bigl bigr limits displaystyle ! ; :".split(), "") | {",": " ", " ": " "}
_ACCENTS = {
    "tilde": "\u0303",
    "widetilde": "\u0303",
    "hat": "\u0302",
    "widehat": "\u0302",
    "bar": "\u0304",
    "overline": "\u0304",
}
_ENDS = {"cases": ("{ ", " }"), "pmatrix": ("(", ")")}
_NO_FACTOR = set("right cdot times quad qquad end le ge leq geq ne approx text Bigr to".split())
_FONTS = {"mathbb", "mathrm", "operatorname", "text", "mathbf", "mathtt", "mathcal"}
_ONE = re.compile(
    r"(?:\d+(?:\.\d+)?|(?:[^\W\d_][\u0300-\u036f]?|Var|[a-z]{3,})'*(?:_[\w,]+|_¤)?¤?|¤)(?:\^(?:\w+|¤))?!?"
)


def _outline(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "¤", text)) != text:
        text = shorter
    return text


def _unit(text: str) -> str:
    """In brackets, unless it reads as one thing."""
    return (
        text
        if _ONE.fullmatch(_outline(text))
        and not re.fullmatch(r"[^\W\d_]¤", _outline(text))
        or re.fullmatch(r"[EP]\[.*\]", text)
        and _outline(text)[1:] == "¤"
        else f"({text})"
    )


def _ahead(stack: list[str]) -> str:
    return next((token for token in reversed(stack) if token.strip()), "")


def _factor_follows(stack: list[str]) -> bool:
    token = _ahead(stack)
    return token in ("(", "[") or token[-1:].isalnum() and token[1:] not in _NO_FACTOR


def _script(mark: str, stack: list[str]) -> str:
    script = _argument(stack)
    script = script.replace(" ", "") if len(script) < 14 else script
    simple = re.fullmatch(r"[\w,]+" if mark == "_" else r"\d+|[^\W_]|[*+∞]", script)
    return (
        mark
        + (script if simple else f"({script})")
        + " " * (_factor_follows(stack) and _ahead(stack) not in ("(", r"\left"))
    )


def _fraction(stack: list[str]) -> str:
    above, below = _argument(stack), _argument(stack)
    above = f"({above})" if re.search(r".[-+/]|Σ", _outline(above)) else above
    return f"{above}/{_unit(below)}" + " · " * _factor_follows(stack)


def _accented(mark: str, inner: str) -> str:
    if re.fullmatch(r".(_[\w,]+)?", inner):
        return inner[:1] + mark + inner[1:]
    return f"E[{inner}]" if mark == _ACCENTS["bar"] else f"({inner}){mark}"


def _one(stack: list[str]) -> str:
    token = stack.pop() if stack else ""
    name = token[1:] if token.startswith("\\") else ""
    if token == "{":
        return _sequence(stack)
    if token in ("^", "_"):
        return _script(token, stack)
    if name in ("frac", "dfrac", "tfrac"):
        return _fraction(stack)
    if name in ("left", "right") and _ahead(stack) == ".":
        return _argument(stack)[1:]
    if name in ("underbrace", "overbrace", "boxed"):
        return _argument(stack)
    if name == "binom":
        return f"C({_argument(stack)}, {_argument(stack)})"
    if name == "sqrt":
        return "√" + _unit(_argument(stack))
    if name in _ACCENTS:
        return _accented(_ACCENTS[name], _argument(stack))
    if name in ("begin", "end"):
        kind = _argument(stack)
        if (name, kind) == ("begin", "array"):
            _argument(stack)
        return _ENDS.get(kind, ("", ""))[name == "end"]
    if name in _FONTS:
        return f" {_argument(stack)} " if name == "text" else _argument(stack)
    return _SIGNS.get(name, token) if name else " " if token == "&" else token


def _argument(stack: list[str]) -> str:
    while stack and stack[-1].isspace():
        stack.pop()
    return _one(stack).strip()


def _sequence(stack: list[str]) -> str:
    parts = []
    while stack and stack[-1] != "}":
        parts.append(_one(stack))
    del stack[-1:]
    return "".join(parts)


def plain(latex: str) -> str:
    r"""A command that is not known stays as it is.

    >>> plain(r"\frac{\lambda \mathbb{E}[S^{2}]}{2 \left(1 - \rho\right)}")
    'λ E[S^2]/(2 (1 - ρ))'
    """
    latex = re.sub(r"\\begin\{(array\}\{c+|pmatrix)\}.*?\\end", lambda matrix: matrix[0].replace(" &", ","), latex)
    stack, text = re.findall(r"\\[A-Za-z]+|\\.|.", latex, re.DOTALL)[::-1], ""
    try:
        while stack:
            text += _sequence(stack)
    except RecursionError:
        text = latex
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return (
        re.sub(r"\bVar(?=[^\W_])", "Var ", text)
        .replace(" /", "/")
        .replace(" ,", ",")
        .replace("( ", "(")
        .replace(" )", ")")
    )
