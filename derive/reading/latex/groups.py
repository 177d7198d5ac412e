"""Tokens to nested groups, with brackets matched and environments opened."""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import replace

from derive.reading.latex.items import BRACKETS, RELATIONS, Group, Item, Items, is_related, texts
from derive.reading.latex.phrases import with_numbered_names, worded
from derive.reading.latex.tokens import Token, Unreadable

MAX_NESTING = 60
PAIRS = {"{": "}", "(": ")", "[": "]", r"\{": r"\}", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil", r"\lvert": r"\rvert"}
PAIRS |= {r"\langle": r"\rangle", r"\left.": r"\right|", r"\begin": r"\end"}
_ROWS = """align aligned alignat alignedat flalign eqnarray split gather gathered multline multlined equation
    displaymath math array subequations IEEEeqnarray dmath empheq matrix smallmatrix""".split()
_ENVIRONMENTS = dict.fromkeys(_ROWS, r"\rows") | dict.fromkeys(("cases", "dcases", "rcases"), r"\cases")
_ENVIRONMENTS |= dict.fromkeys(("pmatrix", "bmatrix", "Bmatrix"), r"\matrix") | {"vmatrix": r"\vmatrix"}
_WITH_COLUMNS = ("array", "alignat", "alignedat", "IEEEeqnarray", "empheq")
_LAYOUT = (r"\\", "&", r"\quad")


def _sized(tokens: list[Token]) -> list[Token]:
    r"""Take out \left and \right, keeping what they say about bars and about a brace beside cases."""
    out: list[Token] = []
    opened, stream = list[int](), iter(tokens)
    for token in stream:
        if token.text not in (r"\left", r"\right"):
            out.append(token)
            continue
        mark = next(stream, None)
        if mark is None:
            raise Unreadable(f"{token.text} lacks its bracket", token.start)
        mark = Token(mark.text, token.start, mark.end, token.spaced)
        if token.text == r"\left":
            opened.append(len(out))
            out.append(replace(mark, text={"|": r"\lvert", ".": ""}.get(mark.text, mark.text)))
        elif opened:
            _close(out, opened.pop(), mark)
        elif mark.text != ".":
            out.append(mark)
    return [token for token in out if token.text]


def _with_variances(tokens: list[Token]) -> list[Token]:
    """σ²(S), of a lone capital, is a variance."""
    out: list[Token] = []
    for i, token in enumerate(tokens):
        is_applied = token.text in ("(", "[") and re.fullmatch(r"[A-Z][)\]]", "".join(texts(tokens[i + 1 : i + 3])))
        for length in (3, 5) if is_applied else ():
            if "".join(texts(out[-length:])) in (r"\sigma^2", r"\sigma^{2}"):
                out[-length:] = [replace(out[-length], text=r"\Var", end=out[-1].end)]
        out.append(token)
    return out


def _close(out: list[Token], first: int, mark: Token) -> None:
    holds_rows = texts(out[first + 1 : first + 2]) in ([r"\begin"], [r"\matrix"], ["{"])
    match out[first].text, mark.text:
        case "", "|":
            out[first] = replace(out[first], text=r"\left.")
            out.append(replace(mark, text=r"\right|"))
        case r"\lvert", "|":
            out.append(replace(mark, text=r"\rvert"))
        case r"\{", "." if holds_rows:
            out[first : first + 1] = [replace(out[first], text=r"\cases"), replace(out[first], text="{")]
            out.append(replace(mark, text="}"))
        case "", r"\}" if holds_rows and out[-1].text == "}":
            pass  # a brace to the right of a system
        case r"\lvert", ".":
            out[first] = replace(out[first], text="|")
        case _, text if text != ".":
            out.append(mark)


class _Nesting:
    """With a list for `slips`, brackets that do not match are mended and noted there, and otherwise refused."""

    def __init__(self, tokens: list[Token], slips: list[Unreadable] | None) -> None:
        self.stream, self.slips = tokens[::-1], slips
        self.open: list[Token] = []

    def _slip(self, cause: str, place: int) -> None:
        if self.slips is None:
            raise Unreadable(cause, place)
        self.slips.append(Unreadable(cause, place))

    def _environment(self, at: Token) -> str:
        name = ""
        if not self.stream or self.stream.pop().text != "{":
            raise Unreadable(f"{at.text} lacks the name of its environment", at.start)
        while self.stream and (text := self.stream.pop().text) != "}":
            name += text
        return name.rstrip("*")

    def items(self, interval: bool = False) -> tuple[list[Item], Token | None]:
        """The items up to the mark that closes the innermost open one, and that mark."""
        opening = self.open[-1] if self.open else None
        if opening and len(self.open) > MAX_NESTING:
            raise Unreadable(f"brackets are nested past the limit of {MAX_NESTING}", opening.start)
        items: list[Item] = []
        while self.stream:
            token = self.stream.pop()
            if self._is_spacer(token, items):
                self.stream.pop()
            elif token.text in PAIRS:
                items += self._group(token, items)
            elif token.text not in PAIRS.values():
                items.append(token)
            elif opening and (PAIRS[opening.text] == token.text or (interval and token.text in ")]")):
                return items, token
            else:
                self._slip(f"this {token.text} closes " + (f"a {opening.text}" if opening else "nothing"), token.start)
                if opening and any(PAIRS[outer.text] == token.text for outer in self.open):
                    self.stream.append(token)
                    return self._closed_early(items, opening)
                if opening and opening.text in BRACKETS and token.text in ")]":
                    return items, token
        if opening is None:
            return items, None
        self._slip(f"this {opening.text} is never closed", opening.start)
        return self._closed_early(items, opening)

    def _is_spacer(self, token: Token, before: list[Item]) -> bool:
        """Whether it opens the empty braces of `{} + b`, which only give the sign its space."""
        following = texts(self.stream[:-3:-1])
        is_empty = isinstance(token, Token) and token.text == "{" and following[:1] == ["}"]
        return is_empty and following[1:] in (["+"], ["-"], [r"\cdot"]) and texts(before[-1:]) not in (["^"], ["_"])

    def _closed_early(self, items: list[Item], opening: Token) -> tuple[list[Item], Token]:
        """A bracket that is left open is taken to close before the next relation."""
        if opening.text == r"\begin":
            raise Unreadable(r"this \begin is never closed", opening.start)
        cut = next((i for i, item in enumerate(items) if item.text in (*RELATIONS, r"\\")), len(items))
        self.stream += items[cut:][::-1]  # type: ignore[arg-type]
        end = items[cut - 1].end if cut else opening.end
        return items[:cut], Token(PAIRS[opening.text], end, end)

    def _group(self, token: Token, before: list[Item]) -> list[Item]:
        if isinstance(token, Group):  # put back by _closed_early
            return [token]
        name = self._environment(token) if token.text == r"\begin" else ""
        self.open.append(token)
        inner, closing = self.items(interval=texts(before[-1:]) == [r"\in"])
        self.open.pop()
        assert closing is not None
        kind, last = token.text, before[-1] if before and isinstance(before[-1], Token) else None
        if kind == r"\begin":
            end = next((x.end for x in reversed(self.stream) if x.text == "}"), closing.end)  # of the name after \end
            (kind, inner), closing = self._opened(name, token, inner, closing), replace(closing, end=end)
        elif kind == "{" and last and last.text in (r"\cases", r"\eqalign", r"\matrix", r"\displaylines"):
            kind = r"\cases" if before.pop().text == r"\cases" else r"\rows"
        while kind == r"\cases" and texts(inner) in ([r"\rows"], ["{"]) and isinstance(inner[0], Group):
            inner = list(inner[0].items)
        if kind in (*BRACKETS, r"\lvert") and texts(inner) == [r"\rows"] and isinstance(grid := inner[0], Group):
            if not is_related(grid.items):
                kind, inner = r"\vmatrix" if kind == r"\lvert" else r"\matrix", list(grid.items)
        elif kind in BRACKETS:  # a bracket may run over the rows of an alignment
            inner = [item for item in _on_one_line(inner) if item.text not in _LAYOUT]
        elif kind == "{" and last and last.text in (r"\tilde", r"\hat") and texts(inner[1:]) == ["("]:
            return [inner[0], replace(inner[1], end=closing.end)]  # the accent in \tilde{G(s)} belongs to G
        return [Group(kind, tuple(inner), token.start, closing.end, token.spaced, closing.text)]

    def _opened(self, name: str, token: Token, inner: list[Item], closing: Token) -> tuple[str, list[Item]]:
        if self._environment(closing) != name:
            raise Unreadable(f"this \\end does not close {name}", closing.start)
        if name not in _ENVIRONMENTS:
            raise Unreadable(f"the environment {name} is not read", token.start)
        placed = texts(inner[:1]) == ["["] and texts(getattr(inner[0], "items", ())) in (["t"], ["b"], ["c"])
        inner = inner[placed + (name in _WITH_COLUMNS) :]
        if name.startswith("multline"):  # which holds one equation
            inner = _on_one_line(inner)
        return _ENVIRONMENTS[name], inner


def _on_one_line(items: list[Item]) -> list[Item]:
    """Without line breaks. A sign that stands on both sides of one counts once."""
    out: list[Item] = []
    is_broken = False
    for item in items:
        is_repeated = is_broken and texts(out[-1:]) == [item.text] and item.text in ("+", "-", r"\cdot", *RELATIONS)
        is_broken = item.text == r"\\" or (is_broken and item.text in _LAYOUT)
        if item.text != r"\\" and not is_repeated:
            out.append(item)
    return out


def grouped(tokens: list[Token], names: Container[str] = (), slips: list[Unreadable] | None = None) -> Items:
    """`names` are the letters and words that are known to be symbols."""
    items, _ = _Nesting(_with_variances(_sized(with_numbered_names(tokens, names))), slips).items()
    return worded(tuple(items), names)
