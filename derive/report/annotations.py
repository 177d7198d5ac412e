"""Verdicts as the workflow commands of GitHub Actions, which mark the lines of a pull request."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from derive.referee.verdict import Verdict


def _escaped(text: str, more: str = "") -> str:
    """So that no text of a document can end the command, or start another."""
    return "".join(f"%{ord(c):02X}" if c in "%\r\n" + more else c for c in text)


def github_lines(verdicts: Iterable[Verdict]) -> Iterator[str]:
    """An error for each refuted claim, a warning for each suspect one, and a notice for each that was not checked."""
    for verdict in verdicts:
        if verdict.verdict not in ("refuted", "undecided", "unreadable"):
            continue
        level = "error" if verdict.verdict == "refuted" else "warning" if verdict.suspect else "notice"
        place = {
            "file": verdict.path,
            "line": verdict.path and verdict.line,
            "title": f"{verdict.word}: {verdict.label}",
        }
        properties = ",".join(f"{key}={_escaped(str(value), ':,')}" for key, value in place.items() if value)
        yield f"::{level} {properties}::{_escaped(verdict.describe())}"
