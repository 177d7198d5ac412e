"""The verdicts on a document, and what a referee needs of them first."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from derive.printing.terminal import plain
from derive.referee.verdict import MARKS, Verdict, as_table

_WIDTH = 116


@dataclass(frozen=True)
class Meaning:
    """What a symbol of a manuscript was taken for. `source` is a line, convention, or fit."""

    symbol: str
    quantity: str
    words: str
    source: str

    def __str__(self) -> str:
        return f"{plain(self.symbol)}: {self.words} ({self.source})"


@dataclass(frozen=True)
class Inferred:
    """A model that some lines of a manuscript were put to. `source` says where it was found."""

    file: str
    line: int
    last_line: int
    model: str
    source: str
    meanings: tuple[Meaning, ...] = ()
    unexplained: tuple[str, ...] = ()  # the symbols there that got no meaning in it

    @property
    def title(self) -> str:
        lines = f"line {self.line}" if self.line == self.last_line else f"lines {self.line} to {self.last_line}"
        return f"{lines}: {self.model}, {self.source}"


class Verdicts(tuple[Verdict, ...]):
    """The verdicts on several claims, in order. Index it by position or by label."""

    inferred: tuple[Inferred, ...] = ()

    def __new__(cls, verdicts: Iterable[Verdict] = (), inferred: Iterable[Inferred] = ()) -> Verdicts:
        made = super().__new__(cls, verdicts)
        made.inferred = tuple(inferred)
        return made

    @classmethod
    def joined(cls, parts: Sequence[Verdicts]) -> Verdicts:
        return cls((verdict for part in parts for verdict in part), (x for part in parts for x in part.inferred))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return {verdict.label: verdict for verdict in reversed(list(self))}[key]
        return super().__getitem__(key)

    @property
    def status(self) -> int:
        """The command line's exit status: 1 if any is refuted, else 3 if any is open or there is none, else 0."""
        kinds = {verdict.verdict for verdict in self}
        return 1 if "refuted" in kinds else 3 if not kinds or kinds & {"undecided", "unreadable"} else 0

    def __bool__(self) -> bool:
        return self.status == 0

    def summary(self) -> str:
        counts = Counter(verdict.verdict for verdict in self)
        parts = [f"{counts[kind]} {kind}" for kind in MARKS if counts[kind]]
        return _counted(len(self), "claim") + ": " * bool(parts) + ", ".join(parts)

    def __str__(self) -> str:
        return "\n".join(Digest(self).lines())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"{as_table(self)}<p>{self.summary()}</p>"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


class Digest:
    """Verdicts sorted by how much they ask of the reader."""

    def __init__(self, verdicts: Verdicts) -> None:
        self.verdicts = verdicts
        self.errors = [v for v in verdicts if v.verdict == "refuted"]
        self.suspects = [v for v in verdicts if v.suspect]
        self.unchecked = [v for v in verdicts if v.verdict in ("undecided", "unreadable") and not v.suspect]
        self.approximate = [v for v in verdicts if v.verdict == "approximate"]
        self.holding = [v for v in verdicts if v.holds]
        self.premises = [v for v in verdicts if v.verdict == "defined"]
        self._has_files = len({v.file for v in verdicts if v.in_manuscript}) > 1

    def coverage(self) -> str:
        """How much was checked."""
        checked, total = len(self.errors) + len(self.holding), len(self.verdicts)
        rest = {
            "taken as a premise": self.premises,
            "stated as approximate": self.approximate,
            "suspect": self.suspects,
            "not checked": self.unchecked,
        }
        others = ", ".join(f"{len(group)} {words}" for words, group in rest.items() if group)
        return f"Decided {checked} of {_counted(total, 'claim')}" + f"; of the rest, {others}" * bool(others) + "."

    def places(self, verdicts: Sequence[Verdict]) -> str:
        """Where some claims stand, in short."""
        by_file: dict[str, dict[str, None]] = {}
        for v in verdicts:
            by_file.setdefault(v.file if v.in_manuscript else "", {})[str(v.line if v.in_manuscript else v.label)] = (
                None
            )
        lead = lambda file, count: f"{file}, " * self._has_files + ("line " if count == 1 else "lines ") if file else ""
        return "; ".join(lead(file, len(names)) + ", ".join(names) for file, names in by_file.items())

    def heading(self, inferred: Inferred) -> str:
        return f"{inferred.file}, " * self._has_files + inferred.title

    def lines(self, verbose: bool = False) -> Iterator[str]:
        """For a terminal. Unless it is `verbose`, the lines of a manuscript that hold are only listed."""
        yield from self._section("Errors", self.errors, detail=True)
        yield from self._section("Suspect", self.suspects, detail=True)
        if any(v.in_manuscript for v in self.verdicts):
            yield from ["", self.coverage()]
        yield from self._section("Not checked", self.unchecked, verbose)
        yield from self._section("Approximate", self.approximate, verbose)
        for title, group in (("Hold", self.holding), ("Premises", self.premises)):
            if verbose or not all(v.in_manuscript for v in group):
                yield from self._section(title, group, verbose)
            elif group:
                yield from ["", *_wrapped(f"{title}: {self.places(group)}.")]
        yield from ["", "Inferred"] * bool(self.verdicts.inferred)
        for inferred in self.verdicts.inferred:
            yield self.heading(inferred)
            yield from _wrapped("; ".join(map(str, inferred.meanings)), "    ")
        yield from ["", self.verdicts.summary()]

    def _section(self, title: str, verdicts: Sequence[Verdict], detail: bool) -> Iterator[str]:
        yield from ["", title] * bool(verdicts)
        yield from (v.describe(detail, with_file=self._has_files) for v in verdicts)


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent="    ")
