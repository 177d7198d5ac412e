"""Writing a referee's report."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from derive.referee.digest import Verdicts
from derive.referee.verdict import Verdict
from derive.report.contents import SIGNATURE
from derive.report.output import check_target, write_whole
from derive.report.page import as_html
from derive.report.pdf import compiled, engine
from derive.report.tex import as_latex
from derive.syntax.arguments import checked
from numeric.runtime.errors import BadInput

SUFFIXES = (".tex", ".pdf", ".html", ".htm")


def check_report_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """An earlier report may be replaced; a document of the user's may not."""
    check_target(path, SUFFIXES, inputs)
    if path.suffix.lower() == ".pdf":
        engine()
    if path.is_file() and path.suffix.lower() in (".tex", ".pdf"):
        with path.open("rb") as file:
            start = file.read(200 if path.suffix.lower() == ".tex" else -1)
            if start.strip() and SIGNATURE.encode() not in start:
                raise BadInput(
                    f"{path} exists and is no earlier report, so it is not overwritten. Choose another name."
                )


@checked
def write_report(verdicts: Sequence[Verdict], path: str | os.PathLike[str], title: str = "Referee's report") -> None:
    """Write a .tex, .pdf or .html report. Verdicts carry derivations if they came from verify(…, derivations=True)."""
    check_report_target(Path(path))
    suffix, verdicts = Path(path).suffix.lower(), verdicts if isinstance(verdicts, Verdicts) else Verdicts(verdicts)
    text = (as_latex if suffix in (".tex", ".pdf") else as_html)(verdicts, title)
    write_whole(Path(path), compiled(text) + f"%{SIGNATURE}\n".encode() if suffix == ".pdf" else text)
