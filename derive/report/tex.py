"""A referee's report as a LaTeX document. Every word from a file goes in as text."""

from __future__ import annotations

from collections.abc import Iterator

from derive.referee.digest import Digest, Verdicts
from derive.referee.verdict import Verdict
from derive.report.contents import SIGNATURE, Chapter, byline, details, findings, legend, place, the_rest
from derive.report.prose import typeset
from derive.results.derivation import Derivation, Step
from derive.syntax.vocabulary import escape

_VERBATIM = ("Source",)  # a user's own words
_LINE = 400  # points, as a 10-point font would need them
_LONGEST = 3000  # characters; TeX's boxes and buffers are finite
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage{amsmath,amssymb,graphicx}
\addtolength{\textwidth}{3.4cm}\addtolength{\oddsidemargin}{-1.7cm}
\addtolength{\textheight}{3cm}\addtolength{\topmargin}{-1.5cm}
\setlength{\parindent}{0pt}\setlength{\parskip}{3pt}\allowdisplaybreaks\sloppy
\newsavebox{\formula}
\newcommand{\fitted}[1]{\sbox{\formula}{$\displaystyle #1$}%
  \[\ifdim\wd\formula>\linewidth\resizebox{\linewidth}{!}{\usebox{\formula}}\else\usebox{\formula}\fi\]}
\begin{document}"""


def _fitted(latex: str) -> str:
    return "\\fitted{" + latex + "}"


def _claim(v: Verdict, printed: set[Step]) -> Iterator[str]:
    """`printed` holds the steps that earlier claims have shown, which are not repeated."""
    heading = rf"{escape(v.label[:100] or 'Claim')}: {v.word} \hfill {{\normalfont\small {escape(place(v))}}}"
    yield rf"\subsection*{{{heading}}}"
    shown = v._typeset.get("latex", "")
    yield _fitted(shown) if 0 < len(shown) < _LONGEST else r"{\ttfamily\small " + escape(v.latex[:_LONGEST]) + "}\n"
    for name, content, is_latex in details(v):
        text = _fitted(content) if is_latex else (escape if name in _VERBATIM else typeset)(content[:_LONGEST]) + "\n"
        if name == "Read as":
            symbol = lambda key: f"${v._symbols[key]}$" if key in v._symbols else escape(key)
            text = ";\n".join(f"{symbol(key)}: {typeset(meaning)}" for key, meaning in v.reading.items()) + "\n"
        yield rf"\textit{{{name}:}} {text}"
    if v.derivation:
        fresh = Derivation(step for step in v.derivation if step not in printed)
        lead = "The steps that an earlier claim has shown are left out.\n" * (len(fresh) < len(v.derivation))
        yield r"\textit{Derivation:} " + lead + fresh.latex(_LINE)
        printed.update(fresh)


def _chapter(chapter: Chapter, digest: Digest, printed: set[Step]) -> Iterator[str]:
    yield rf"\section*{{{chapter.title}}}"
    if chapter.brief:
        yield escape(digest.places(chapter.verdicts)).replace(", ", ",\n") + ".\n"
    else:
        yield from (line for v in chapter.verdicts for line in _claim(v, printed))


def _coverage(digest: Digest) -> Iterator[str]:
    yield r"\section*{How much was checked}" + escape(digest.coverage()) + "\n"
    for kind, count, meaning in legend(digest.verdicts):
        yield rf"\textbf{{{kind.capitalize()}}} ({count}): {meaning}." + "\n"
    for inferred in digest.verdicts.inferred:
        meanings = ";\n".join(escape(str(meaning)) for meaning in inferred.meanings)
        yield rf"\textit{{Inferred for {escape(digest.heading(inferred))}.}} {meanings}" + "\n"


def as_latex(verdicts: Verdicts, title: str) -> str:
    digest, printed = Digest(verdicts), set[Step]()
    lines = [f"% {SIGNATURE}", _PREAMBLE, rf"{{\LARGE {escape(title[:300])}\par}}\medskip"]
    lines += [escape(byline(verdicts)) + "\n", escape(verdicts.summary()) + ".\n"]
    lines += [line for chapter in findings(digest) for line in _chapter(chapter, digest, printed)]
    lines += _coverage(digest)
    lines += [line for chapter in the_rest(digest) for line in _chapter(chapter, digest, printed)]
    return "\n".join([*lines, r"\end{document}", ""])
