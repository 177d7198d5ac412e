"""A referee's report as one self-contained page, with MathML and no script. Every word from a file goes in as text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from html import escape, unescape
from xml.etree import ElementTree

from derive.printing.terminal import plain
from derive.referee.digest import Digest, Verdicts
from derive.referee.verdict import MARKS, Verdict
from derive.report.contents import SIGNATURE, Chapter, byline, details, findings, legend, place, the_rest
from derive.report.prose import marked
from derive.results.derivation import with_mathematics

_HEAD = """<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
:root { color-scheme: light dark; --line: #8884; --refuted: #c62828; --holds: #2e7d32; --open: #b26a00 }
body { font: 16px/1.5 Georgia, serif; max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1, h2, h3, dt, th, summary { font-family: system-ui, sans-serif }
h3 { margin: 0; font-size: 1rem }
table { border-collapse: collapse; width: 100% }
td, th { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid var(--line) }
th, td:first-child, td:nth-child(2) { white-space: nowrap }
section { border-left: 4px solid var(--open); padding: .3rem 1rem; margin: 1.4rem 0 }
.refuted { border-color: var(--refuted) }
.refuted h3 { color: var(--refuted) }
.proved, .confirmed, .defined { border-color: var(--holds) }
.math, pre { overflow-x: auto; padding: .4rem 0 }
math { font-size: 1.1rem; math-style: normal }
dl { display: grid; grid-template-columns: 8rem minmax(0, 1fr); gap: .2rem 1rem; align-items: baseline }
.brief { table-layout: fixed }
.brief td:first-child { width: 8rem; white-space: normal }
.brief td:last-child { width: 30% }
dd { margin: 0 }
dt, small { opacity: .75; font-size: .85rem }
@media (max-width: 30em) { dl { display: block } dd { margin: 0 0 .5em } }
</style>"""
_TAGS = """math mrow mi mn mo mfrac msub msup msubsup mover munder munderover msqrt mroot mtext mspace mtable mtr mtd
    mstyle""".split()
_ATTRIBUTES = ("stretchy", "mathvariant", "width", "linethickness", "columnalign")


def _rebuilt(element: ElementTree.Element) -> str:
    """MathML of known tags and attributes alone."""
    inner = escape(unescape(element.text or "")) + "".join(map(_rebuilt, element))
    attributes = "".join(f' {k}="{escape(v)}"' for k, v in element.attrib.items() if k in _ATTRIBUTES)
    return f"<{element.tag}{attributes}>{inner}</{element.tag}>" if element.tag in _TAGS else inner


def _math(latex: str) -> str:
    from latex2mathml.converter import convert_to_element

    try:
        return f'<div class="math">{_rebuilt(convert_to_element(latex))}</div>'
    except Exception:  # the converter has no common base for its errors
        return f"<pre>{escape(plain(latex))}</pre>"


def _inline(latex: str) -> str:
    return re.sub(r"^<(div|pre)[^>]*>|</(div|pre)>$", "", _math(latex))


def _sentence(text: str) -> str:
    return with_mathematics(marked(text), escape, _inline)


def _source(v: Verdict) -> str:
    """A formula that could not be read, with the place marked."""
    at = len(v.latex) if v.place is None else v.place
    return f"<pre>{escape(v.latex[:at])}<mark>{escape(v.latex[at : at + 1])}</mark>{escape(v.latex[at + 1 :])}</pre>"


def _claim(v: Verdict) -> Iterator[str]:
    yield f'<section class="{v.verdict}">'
    yield f"<h3>{MARKS[v.verdict]} {escape(v.label or 'Claim')}: {v.word} <small>{escape(place(v))}</small></h3>"
    yield _math(v._typeset["latex"]) if "latex" in v._typeset else _source(v)
    rows = (f"<dt>{name}</dt><dd>{_math(x) if is_latex else _sentence(x)}</dd>" for name, x, is_latex in details(v))
    yield f"<dl>{''.join(rows)}</dl>"
    if v.derivation:
        yield f"<details{' open' * (not v.holds)}><summary>Derivation</summary><ol>"
        for step in v.derivation:
            equations = map(_math, map(str, step.equations))
            yield f"<li>{with_mathematics(step.sentence, escape, _inline)}{''.join(equations)}</li>"
        yield "</ol></details>"
    yield "</section>"


def _chapter(chapter: Chapter) -> Iterator[str]:
    yield f"<h2>{chapter.title}</h2>"
    if not chapter.brief:
        yield from (line for v in chapter.verdicts for line in _claim(v))
        return
    yield '<table class="brief">'
    for v in chapter.verdicts:
        formula = _math(v._typeset["latex"]) if "latex" in v._typeset else _source(v)
        yield f"<tr><td>{escape(place(v))}</td><td>{formula}</td><td><small>{_sentence(v.reason)}</small></td></tr>"
    yield "</table>"


def _coverage(digest: Digest) -> Iterator[str]:
    yield f"<h2>How much was checked</h2><p>{escape(digest.coverage())}</p>"
    yield "<table><tr><th>Verdict</th><th>Count</th><th>Meaning</th></tr>"
    for kind, count, meaning in legend(digest.verdicts):
        yield f"<tr><td>{MARKS[kind]} {kind}</td><td>{count}</td><td><small>{meaning}</small></td></tr>"
    yield "</table>"
    for inferred in digest.verdicts.inferred:
        meanings = "; ".join(map(str, inferred.meanings))
        yield f"<p>Inferred for {escape(digest.heading(inferred))}.<br><small>{escape(meanings)}</small></p>"


def as_html(verdicts: Verdicts, title: str) -> str:
    digest = Digest(verdicts)
    parts = ["<!DOCTYPE html>", f"<!-- {SIGNATURE} -->", _HEAD, f"<title>{escape(title)}</title></head>"]
    parts.append(f"<body><h1>{escape(title)}</h1><p>{escape(byline(verdicts))}</p>")
    parts.append(f"<p>{escape(verdicts.summary())}.</p>")
    parts += [line for chapter in findings(digest) for line in _chapter(chapter)]
    parts += _coverage(digest)
    parts += [line for chapter in the_rest(digest) for line in _chapter(chapter)]
    return "\n".join([*parts, "</body></html>", ""])
