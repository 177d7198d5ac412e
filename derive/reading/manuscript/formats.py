"""The kinds of file that hold a manuscript, each brought to LaTeX or Markdown."""

from __future__ import annotations

import json
import shutil
import subprocess
from pathlib import Path

from derive.reading.files.encodings import decoded
from numeric.runtime.errors import BadInput

LATEX = (".tex", ".ltx", ".latex", ".rnw", ".docx")
SUFFIXES = (*LATEX, ".md", ".markdown", ".txt", ".qmd", ".rmd", ".ipynb")
_PANDOC_SECONDS = 120
_ADVICE = {
    ".pdf": "A PDF does not keep the structure of its formulas. Give its source, such as the .tex file.",
    ".doc": "Save it as .docx.",
    ".odt": "Save it as .docx.",
    ".rtf": "Save it as .docx.",
    ".lyx": "Export it as LaTeX.",
    ".html": "Give its source, such as the .tex or .md file.",
    ".csv": "A table is checked through a claims file, whose [[table]] names it with csv = '…'.",
    ".xlsx": "Save it as .csv, and name that in a [[table]] of a claims file.",
}


def refusal(path: Path) -> BadInput:
    kinds = "A manuscript is .tex, .md, .txt, .qmd, .Rmd, .ipynb or .docx, or a folder or a .zip of those."
    advice = _ADVICE.get(path.suffix.lower(), f"{kinds} A claims file is .toml.")
    return BadInput(f"{path} is no kind of file that can be checked. {advice}")


def text_of(data: bytes, path: Path) -> str:
    if data.startswith(b"%PDF-"):
        raise BadInput(f"{path} is a PDF. {_ADVICE['.pdf']}")
    if path.suffix.lower() == ".docx":
        return _from_word(data, path)
    text = decoded(data, path)
    return _from_notebook(text, path) if path.suffix.lower() == ".ipynb" else text


def _from_word(data: bytes, path: Path) -> str:
    if (pandoc := shutil.which("pandoc")) is None:
        raise BadInput(f"{path} is read through pandoc, which is not installed. Install it from pandoc.org.")
    command = [pandoc, "--from=docx", "--to=latex", "--wrap=none"]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_PANDOC_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise BadInput(f"pandoc did not read {path} within the limit of {_PANDOC_SECONDS} s") from None
    if done.returncode:
        raise BadInput(f"pandoc cannot read {path}: {done.stderr.decode(errors='replace').strip()[:200]}")
    return decoded(done.stdout, path)


def _from_notebook(text: str, path: Path) -> str:
    """Its Markdown and raw cells, each at the line where the file has it, so that an editor finds it."""
    try:
        cells = ["".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] != "code"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise BadInput(f"{path} is no Jupyter notebook of format 4: {error}") from None
    lines, at = list[str](), 0
    for cell in filter(None, cells):
        first = cell.splitlines(keepends=True)[0]
        places = [text.find(json.dumps(first, ensure_ascii=escaped)[:-1], at) for escaped in (False, True)]
        at = min((place + 1 for place in places if place >= 0), default=at)
        lines += [""] * max(text.count("\n", 0, at) - len(lines), bool(lines))
        lines += cell.replace("\r\n", "\n").split("\n")
    return "\n".join(lines)
