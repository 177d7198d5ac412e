"""A LaTeX document as a PDF, by whichever TeX engine is installed."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path

from numeric.runtime.errors import BadInput

_QUIET = ("-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape")
_ENGINES = {"pdflatex": _QUIET, "lualatex": _QUIET, "xelatex": _QUIET, "tectonic": ("--untrusted",)}
SECONDS = 300


def engine() -> list[str]:
    for name, options in _ENGINES.items():
        if program := shutil.which(name):
            return [program, *options]
    raise BadInput(
        "a PDF needs a TeX engine, and none is installed. Install TeX Live (on Debian, texlive-latex-base), MiKTeX or"
        " Tectonic, or write the report as .html or .tex."
    )


def compiled(document: str) -> bytes:
    command = engine()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "report.tex").write_text(document, encoding="utf-8")
        try:
            done = subprocess.run(
                [*command, "report.tex"], cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=SECONDS
            )
        except subprocess.TimeoutExpired:
            raise BadInput(f"TeX did not finish in {SECONDS} s. Write the report as .html or .tex.") from None
        if done.returncode:
            log = (done.stdout + done.stderr).decode(errors="replace").splitlines()
            cause = next((line for line in log if line.startswith(("!", "error"))), "it gave no cause")
            raise BadInput(f"{Path(command[0]).name} failed ({cause}). Write the report as .html or .tex.")
        return Path(folder, "report.pdf").read_bytes()
