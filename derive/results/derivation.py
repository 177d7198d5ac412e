"""The steps of a result, as text and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from derive.printing.layout import COLUMN, Equation, checked_width, display
from derive.printing.terminal import plain
from derive.syntax.vocabulary import escape

_MATHEMATICS = re.compile(r"\\\((.*?)\\\)")


def with_mathematics(text: str, words: Callable[[str], str], mathematics: Callable[[str], str]) -> str:
    r"""A sentence whose formulas stand between \( and \), with each of its two kinds of part converted."""
    return "".join((mathematics if i % 2 else words)(part) for i, part in enumerate(_MATHEMATICS.split(text)))


@dataclass(frozen=True)
class Step:
    """One step of a derivation: why, and its equations."""

    sentence: str  # with its mathematics marked
    equations: tuple[Equation, ...]

    @property
    def reason(self) -> str:
        return with_mathematics(self.sentence, str, plain)

    @property
    def latex(self) -> str:
        return r", \quad ".join(map(str, self.equations))

    def __str__(self) -> str:
        return "\n    ".join([self.reason, *(plain(str(equation)) for equation in self.equations)])


class Derivation(tuple[Step, ...]):
    """The steps of a result."""

    def __call__(self) -> Derivation:
        """So that `result.steps()` works too."""
        return self

    def latex(self, width: float = COLUMN) -> str:
        """Paragraphs and amsmath displays for the body of a document, whose lines are `width` points wide."""
        room, lines = checked_width(width), []
        for step in self:
            lines.append(with_mathematics(step.sentence, escape, "${}$".format))
            lines += [display(step.equations, room)] if step.equations else []
        return "\n".join([r"\begin{sloppypar}\allowdisplaybreaks", *lines, r"\end{sloppypar}"])

    def __str__(self) -> str:
        return "\n".join(f"{i}. {s}" for i, s in enumerate(self, 1))

    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            f"**{i}.** {with_mathematics(s.sentence, str, '${}$'.format)}"
            + "".join(f"\n\n$${x}$$" for x in s.equations)
            for i, s in enumerate(self, 1)
        )
