"""The grammar of sums, products, integrals, limits, derivatives and evaluation bars."""

from __future__ import annotations

from dataclasses import replace

from derive.reading.latex.expressions import TIMES, Arithmetic, Rule
from derive.reading.latex.items import RELATIONS, Group, Item, Items, flat, inside, is_related, split, texts
from derive.reading.latex.symbols import Cursor, is_letter, read_symbol, spelt
from derive.reading.latex.tokens import Token, Unreadable
from derive.reading.latex.usage import INDEX_LETTERS
from derive.syntax.tree import (
    INFINITY,
    Add,
    At,
    Big,
    Derivative,
    Differential,
    Div,
    Integral,
    Letter,
    Limit,
    Mul,
    Name,
    Product,
    Slope,
    Sub,
    Sum,
    Tending,
    Tree,
    Unknown,
    names,
    product,
    swapped,
    walk,
    whole,
)

_DIFFERENTIALS = ("d", r"\partial")
_VARIABLES = "ztsxuy"  # what an evaluation bar or a prime is about, where it does not say
_ARROWS = {r"\to": 0, r"\uparrow": -1, r"\downarrow": 1}


class Calculus(Arithmetic):
    def rules(self) -> dict[str, Rule]:
        own = {r"\frac": self._fraction, r"\lim": self._limit, r"\int": self._integral}
        return super().rules() | own | dict.fromkeys((r"\sum", r"\prod"), self._big)

    def _variable_of(self, tree: Tree, place: int) -> str:
        found = [x for x in tree.letters if x in _VARIABLES]
        bound = [x for x in found if x in self.bound]
        if len(bound or found) != 1 and len(tree.letters) != 1:
            raise Unreadable("this does not say which variable it is about", place)
        return (bound or found or tree.letters)[0]

    def primed(self, tree: Tree, place: int) -> Tree:
        letter = self._variable_of(tree, place)
        return Derivative(tree, letter, whole(1), Letter(letter))

    def evaluated(self, tree: Tree, cursor: Cursor) -> Tree:
        """f|_{x = a}, or the difference f|_a^b."""
        place, (below, above) = cursor.place, _scripts(cursor)
        *name, point = split(below or (), "=", r"\to")
        if not point or len(name) > 1 or (not name and above is None):
            raise Unreadable("a bar is read as evaluation in the forms |_{x = a} and |_a^b", place)
        letter = spelt(name[0]) if name else self._variable_of(tree, place)
        if letter not in tree.letters and not (name and self.notation.usage):
            raise Unreadable(f"this bar gives a value to {letter}, which is no variable of what it follows", place)
        self.findings.ranging.add(letter)
        low = self.expression(point, cursor.place)
        if above is None:
            return At(tree, letter, low)
        return Sub(Limit(tree, letter, self.expression(split(above, "=")[-1], place), -1), Limit(tree, letter, low, 1))

    def _fraction(self, _: Item, cursor: Cursor) -> Tree:
        above, below = cursor.argument(), cursor.argument()
        end = cursor.place
        marked = len(below) > 1 and all(part and part[0].text in _DIFFERENTIALS for part in (above, below))
        bottom = Cursor(below[1:], end)
        written = read_symbol(bottom) if marked and "d" not in self.notation.words else None
        if written is None:
            return Div(self.expression(above, end), self.expression(below, end))
        top = Cursor(above[1:], end)
        order = self.argument(top) if top.accept("^") else whole(1)
        if bottom.peek() or order != (self.expression(written.sup, end) if written.sup else whole(1)):
            raise Unreadable("this derivative is not of the form d^k/dx^k", above[0].start)
        with self.within(ranging=1):
            variable = self.symbol(replace(written, sup=None), bottom)
        body = self.expression(top.rest, end) if top.peek() else product(self.factors(cursor))
        return self._derivative(body, variable, order, below[1].start)

    def _derivative(self, body: Tree, variable: Tree, order: Tree, place: int) -> Tree:
        if isinstance(variable, Letter):
            if self.notation.usage and variable.letter not in body.letters:  # dL/dρ, of an L that depends on ρ
                return Slope(body, variable, order)
            return Derivative(body, variable.letter, order, variable)
        if not names(swapped(body, {variable: whole(0)})):  # as in d/dρ of a series in ρ
            return Derivative(swapped(body, {variable: Letter("'")}), "'", order, variable)
        if not isinstance(variable, Name):
            raise Unreadable("a derivative is taken with respect to a variable or a parameter", place)
        return Slope(body, variable, order)

    def _big(self, command: Item, cursor: Cursor) -> Tree:
        kind = Sum if command.text == r"\sum" else Product
        start, place, (below, above) = cursor.at - 1, cursor.place, _scripts(cursor)
        if not below or (above and not is_related(below) and not is_letter(below[0])):
            return self._unindexed(kind, cursor, below, above)
        cuts = [i for i, item in enumerate(below) if item.text in RELATIONS]
        index = cuts[0] + 1 if len(cuts) == 2 else 0
        is_plain = len(cuts) <= 2 and index + 1 == (cuts or [len(below)])[-1] and is_letter(below[index])
        if not is_plain or {r"\ne", r"\approx", ","} & set(texts(below)):
            self.product(cursor)
            return self.unread(cursor.items[start : cursor.at], f"the range of this {command.text}")
        letter, (low, high) = below[index].text, self._ends(below, cuts, index, above, place)
        with self.within(letter=letter):
            body = self.product(cursor)
        if kind is Product and isinstance(body, Mul | Div):
            trails = letter in body.left.letters and letter not in body.right.letters
            if trails and not self.second_way("a last factor as inside the product", place):
                return type(body)(Product(body.left, letter, low, high), body.right)
        return kind(body, letter, low, high)

    def _ends(
        self, below: Items, cuts: list[int], index: int, above: Items | None, place: int
    ) -> tuple[Tree | None, Tree | None]:
        """The first and last value of an index, from `n = 0`, `n > c` or `0 ≤ n < K`, and from what stands above."""
        ends: dict[bool, Tree] = {}
        with self.within(ranging=1):
            for cut in cuts:
                on_left, relation = cut < index, RELATIONS[below[cut].text]
                bound = self.expression(below[:cut] if on_left else below[cut + 1 :], place)
                is_low = relation == "==" or relation.startswith("<") == on_left
                ends[is_low] = bound if "=" in relation else Add(bound, whole(1 if is_low else -1))
            if above:
                ends[False] = self.expression(split(above, "=")[-1], place)
        return ends.get(True), ends.get(False)

    def _unindexed(self, kind: type[Big], cursor: Cursor, below: Items | None, above: Items | None) -> Tree:
        """Σ ρ_i W_i runs over its one new letter."""
        place, known = cursor.place, {*self.findings.unknown, *self.bound}
        with self.within(ranging=1):
            low, high = (self.expression(end, place) if end else None for end in (below, above))
        body = self.product(cursor)
        new = [x for x in body.letters if x not in known and (x in INDEX_LETTERS or not self.notation.usage)]
        if len(new) != 1:
            raise Unreadable(r"a sum or a product needs its index and its first value, as in \sum_{n=0}", place)
        self.findings.unknown.pop(new[0], None)
        return kind(body, new[0], low, high)

    def _limit(self, _: Item, cursor: Cursor) -> Tree:
        place, (below, above) = cursor.place, _scripts(cursor)
        sides = split(below or (), *_ARROWS)
        if below is None or len(sides) != 2 or not all(sides) or above is not None:
            raise Unreadable(r"\lim needs its variable and its point, as in \lim_{x \to 0}", place)
        (name, point), side = sides, _ARROWS[below[len(sides[0])].text]
        if len(point) > 1 and (mark := "".join(flat(point[-1:]))) in ("+", "-"):
            point, side = point[: -1 - (point[-2].text in ("^", "_"))], 1 if mark == "+" else -1
        is_free = len(name) == 1 and name[0].text not in self.notation.words
        with self.within(letter=name[0].text if is_free else None):
            target, body = self.expression(name, place), self.product(cursor)
        end = self.expression(point, place)
        if isinstance(target, Unknown) and not target.arguments and target in walk(body):  # as in d_i → 0
            body, target = swapped(body, {target: Letter(target.name)}), Letter(target.name)
        return Limit(body, target.letter, end, side) if isinstance(target, Letter) else Tending(body, target, end, side)

    def _integral(self, command: Item, cursor: Cursor) -> Tree:
        place, (below, above), rest = cursor.place, _scripts(cursor), cursor.rest
        cut = _differential(rest)
        if (
            cut is None
            and rest[1:]
            and rest[0].text == r"\frac"
            and (inner := _differential(inside(rest[1]))) is not None
        ):
            return self._integral(command, _with_differential_last(cursor, inner, below, above))
        if (below is None) != (above is None) or cut is None:
            raise Unreadable(r"\int needs both limits, and a dt or dF(t) after the integrand", place)
        tail = Cursor(rest[cut + 1 :], cursor.end)
        measure = read_symbol(tail)
        is_declared = measure is not None and (self.notation.candidates(measure) or not measure.letter.islower())
        bracket = tail.group("(", "[") if is_declared else None
        variable = bracket.items[-1:] if bracket else rest[cut + 1 : cut + 2]
        if measure is None or not variable or not is_letter(variable[0]) or not (bracket or measure.bare):
            raise Unreadable("after d comes a variable, or a distribution function of one", rest[cut].start)
        if not (below or bracket):
            raise Unreadable(r"\int needs its limits, unless it is against a distribution function", place)
        with self.within(ranging=1):
            low = self.expression(split(below, "=")[-1], place) if below else whole(0)
            high = self.expression(split(above, "=")[-1], place) if above else INFINITY
        with self.within(letter=variable[0].text):
            integrand = rest[: cut - (cut > 0 and rest[cut - 1].text in TIMES)]
            body = self.expression(integrand, rest[cut].start) if cut else whole(1)
            body = Differential(body, self.symbol(measure, tail)) if bracket else body
        cursor.at += cut + 1 + tail.at
        return Integral(body, variable[0].text, low, high)


def _differential(items: Items) -> int | None:
    """Where the d of this integral stands. Each inner integral has one of its own first."""
    depth = 0
    for i, item in enumerate(items[:-1]):
        depth += item.text == r"\int"
        if item.text == "d" and items[i + 1].text not in ("_", "^") and texts(items[:i][-1:]) not in (["_"], ["^"]):
            if not depth:
                return i
            depth -= 1
    return None


def _with_differential_last(cursor: Cursor, at: int, below: Items | None, above: Items | None) -> Cursor:
    r"""∫ \frac{dx}{f} as ∫ \frac{1}{f} dx. The fraction is taken off `cursor`."""
    fraction, top, bottom = cursor.take(), cursor.argument(), cursor.argument()
    token = lambda text: Token(text, fraction.start, fraction.start)
    braced = lambda items: Group("{", items, fraction.start, cursor.place)
    scripts = [
        part for mark, script in (("_", below), ("^", above)) if script for part in (token(mark), braced(script))
    ]
    return Cursor((*scripts, fraction, braced(top[:at] or (token("1"),)), braced(bottom), *top[at:]), cursor.end)


def _scripts(cursor: Cursor) -> tuple[Items | None, Items | None]:
    found: dict[str, Items] = {}
    while cursor.peek() in ("_", "^") and cursor.peek() not in found:
        mark, script = cursor.take().text, cursor.argument()
        found[mark] = inside(script[0]) if texts(script) in (["("], ["{"]) else script
    return found.get("_"), found.get("^")
