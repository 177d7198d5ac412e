"""What an author takes for granted of a transform: its value at the origin, and the moments that it holds."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache

from derive.checking.facts import Definitions, Fact
from derive.printing.terminal import plain
from derive.reading.manuscript.prose import words_of
from derive.referee.manuscript.lines import Manuscript
from derive.syntax.link import Link
from derive.syntax.tree import Derivative, Expect, Letter, Mul, Neg, Pow, Sub, Tree, Unknown, nodes, whole

_ORDERS = range(1, 5)
_MARKED = re.compile(r"\\(?:wide)?(?:tilde|hat)\{(\\?\w+)\}(_\{.*\})?|(\\?\w+)(_\{.*\})?\^\{\*\}")
_SAID = {"s": "laplace|lst|transform", "z": "generating function|pgf|transform|generatri|erzeugende"}


class Transforms:
    """A function counts if a tilde, a hat or a star marks it, and the text speaks of transforms of its argument."""

    def __init__(self, manuscript: Manuscript) -> None:
        self.symbols, self._facts = manuscript.symbols, cache(self._facts_of)
        prose = " ".join(words_of(sentence.text) for sentence in manuscript.outline.sentences)
        trees = [x for line in manuscript.lines for s in line.statements[:1] for link in s.links for x in link.sides]
        calls = [x for x in nodes(Unknown, *trees) if len(x.arguments) == 1 and _MARKED.fullmatch(x.name)]
        spoken = {letter for letter, words in _SAID.items() if re.search(words, prose)}
        self.kinds: dict[str, str] = {}  # s for a Laplace–Stieltjes transform, and z for a generating function
        for call in sorted(calls, key=lambda x: not isinstance(x.arguments[0], Letter)):
            letter = getattr(call.arguments[0], "letter", "z" if "hat" in call.name else "s")
            self.kinds.setdefault(call.name, letter if letter in spoken else "")

    def facts(self, trees: Sequence[Tree]) -> list[Fact]:
        """Those about the transforms in these trees."""
        calls = (x for x in nodes(Unknown, *trees) if len(x.arguments) == 1 and self.kinds.get(x.name))
        return [fact for pair in dict.fromkeys((x.name, x.indices) for x in calls) for fact in self._facts(*pair)]

    def written_out(self, link: Link, facts: Sequence[Fact]) -> tuple[Link, dict[Fact, Fact], list[Fact]]:
        """With functions written out, so that a limit sees what is 0/0: the link, the facts, and the definitions used.

        In the facts a transform stays, since its value at the origin may be what fixes a constant.
        """
        functions = [
            fact for fact in facts if isinstance(fact.defines, Unknown) and fact.defines.arguments and fact.variables
        ]
        helpers = Definitions([fact for fact in functions if not self.kinds.get(fact.link.left.name)])  # type: ignore[attr-defined]
        changed = {x.changed(x.link.mapped(helpers.unfolded)): x for x in facts if x not in helpers.facts}
        every = Definitions(functions if nodes(Derivative, *link.sides) else helpers.facts)
        return link.mapped(every.unfolded), changed, [*helpers.used, *every.used]

    def _facts_of(self, name: str, indices: tuple[Tree, ...]) -> list[Fact]:
        meaning = f"what {plain(name)} means"
        return [Fact(link, meaning, self.symbols) for link in self._equations(name, indices)]

    def _equations(self, name: str, indices: tuple[Tree, ...]) -> Iterator[Link]:
        origin = whole(int(self.kinds[name] == "z"))
        yield Link(Unknown(name, indices, (origin,)), "==", whole(1))
        base = "".join(filter(None, _MARKED.fullmatch(name).groups()))  # type: ignore[union-attr]
        variable = Unknown(base, indices) if indices else Letter(base)
        for k in _ORDERS if base in self.symbols.randoms else ():
            slope = Derivative(Unknown(name, indices, (Letter("'"),)), "'", whole(k), origin)
            yield Link(
                slope, "==", _factorial_moment(variable, k) if origin == whole(1) else _signed_moment(variable, k)
            )


def _signed_moment(variable: Tree, k: int) -> Tree:
    moment = Expect(Pow(variable, whole(k)))
    return Neg(moment) if k % 2 else moment


def _factorial_moment(variable: Tree, k: int) -> Tree:
    product = variable
    for j in range(1, k):
        product = Mul(product, Sub(variable, whole(j)))
    return Expect(product)
