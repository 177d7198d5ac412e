"""The mathematics inside a sentence of a verdict, found again so that a report can set it as mathematics."""

from __future__ import annotations

import re

from derive.results.derivation import with_mathematics
from derive.syntax.vocabulary import LETTERS, QUANTITIES, escape, symbol

_COMMANDS = {letter: f"\\{name} " for name, letter in LETTERS.items()} | {"≤": r"\le ", "≥": r"\ge ", "≠": r"\ne "}
_COMMANDS |= {"−": "-", "·": r"\cdot ", "∞": r"\infty ", "→": r"\to ", "*": r"\cdot "}
_LETTER = f"[A-Za-z{''.join(LETTERS.values())}]"
_SCRIPT = r"(?:\([\w+,=-]+\)|[^\W_]+(?:,[^\W_]+)*)"
_SYMBOL = re.compile(rf"(?:(Var|{_LETTER})([\u0302\u0303]?)|([\d)\]]))(?:_({_SCRIPT}))?(?:\^({_SCRIPT}))?", re.ASCII)
_SIGN = r"[-+−·*/=<>≤≥≠→∞()\[\]|!'.,]"
_TELLING = re.compile(f"[_^\\[{''.join(LETTERS.values())}]")


def _script(mark: str, text: str | None) -> str:
    inner = re.sub(r"[A-Za-z]{2,}", r"\\mathrm{\g<0>}", (text or "").strip("()").replace("_", ""))
    return f"{mark}{{{inner}}}" if inner else ""


def _symbol(found: re.Match[str]) -> str:
    letter, accent, other, below, above = found.groups()
    base = other or (r"\operatorname{Var}" if letter == "Var" else letter)
    base = {"\u0302": rf"\hat{{{base}}}", "\u0303": rf"\tilde{{{base}}}"}.get(accent, base)
    return "{" + base + _script("_", below) + _script("^", above) + "}" if below or above else base


def _as_latex(word: str) -> str | None:
    """None if it is no mathematics: it has two Latin letters in a row, or a character that is not known here."""
    if word in QUANTITIES and "_" in word or word in ("lam", "mu"):
        return symbol(word)
    outline = _SYMBOL.sub(lambda found: "x" if found[1] and found[1].isascii() else "0", word)
    if "xx" in outline or not re.fullmatch(f"(?:[x0]|{_SIGN})+", outline):
        return None
    return "".join(_COMMANDS.get(c, c) for c in _SYMBOL.sub(_symbol, word)).replace("E[", r"\mathbb{E}[")


def marked(text: str) -> str:
    r"""A plain sentence with its formulas as LaTeX between \( and \). Nothing else in it becomes LaTeX.

    >>> marked("it is 0/0 where λ_C E[S] = 1, a pole")
    'it is 0/0 where \\({\\lambda _{C}} \\mathbb{E}[S] = 1\\), a pole'
    """
    out: list[str] = []
    run: list[tuple[str, str]] = []
    for piece in [*text.replace("\\(", "\\ (").replace("\\)", "\\ )").split(" "), ""]:
        word = piece.rstrip(",;:.")
        latex = _as_latex(word) if word not in ("a", "A", "I") or run else None
        run += [(word, latex)] if latex else []
        if run and (not latex or word != piece):
            words = " ".join(x for x, _ in run)
            is_formula = _TELLING.search(words) or re.search("[a-z] [=<>]", words)
            out.append(
                (rf"\({' '.join(x for _, x in run)}\)" if is_formula else words) + piece[len(word) :] * bool(latex)
            )
            run = []
        out += [] if latex else [piece]
    return " ".join(out).rstrip()


def typeset(text: str) -> str:
    return with_mathematics(marked(text), escape, "${}$".format)
