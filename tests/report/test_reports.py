import re

import pytest

import derive
from derive.report.prose import typeset

STRANGERS = r"""
title = '<script>document.title = "ran"</script> \input{secret} 100% _ & 排队'
model = "M/G/1"
notation = { B = "busy_period", '\bar{T}' = "sojourn.mean" }
[[claim]]
label = '<img src=x onerror="document.title=`ran`"> \write18{touch ran} ^^5cinput{secret}'
latex = 'E[B^2] = \frac{E[S^2]}{(1 - \rho)^2}'
note = '}\end{document}'
[[claim]]
latex = 'L = \input{secret} <script>document.title = "ran"</script>'
[[claim]]
latex = '\def\x{\input{secret}} \begin{align} \bar{T} &= W_q + E[S] \\ L &= \lambda \bar{T} \end{align}'
"""


@pytest.fixture
def report(cli, tmp_path):
    (tmp_path / "claims.toml").write_text(STRANGERS, encoding="utf-8")

    def write(name):
        assert cli("verify", "claims.toml", "--report", name)[0] == 1
        return tmp_path / name

    return write


def test_a_strangers_words_stay_text_in_latex(report, pdflatex, tmp_path):
    (tmp_path / "secret.tex").write_text(r"\errmessage{the file was read}")
    source = report("out.tex").read_text()
    assert not re.search(r"\\(input|write)|\^\^", source) and source.count(r"\end{document}") == 1
    assert all(part in source for part in ("Counterexample", "Repair", "Correct", "Read as", "Derivation"))
    assert "Output written" in pdflatex(source)


def test_a_papers_report_compiles(pdflatex, tmp_path):
    derive.write_report(derive.verify("feedback-priority", derivations=True), tmp_path / "out.tex")
    assert "Output written" in pdflatex((tmp_path / "out.tex").read_text())


def test_the_page_renders_its_mathematics_and_runs_nothing(report, chromium):
    page = report("out.html")
    assert not re.search(r"https?:|<script|<img|<link", page.read_text(encoding="utf-8"))
    probe = page.with_name("probe.html")  # a copy with one script of ours, which measures a fraction
    measure = "const [a, b] = [...document.querySelector('mfrac').children].map(x => x.getBoundingClientRect());"
    measure += "document.body.dataset.stacked = a.height > 0 && a.bottom <= b.top"
    unguarded = re.sub(r"<meta http-equiv.*", "", page.read_text(encoding="utf-8"))
    probe.write_text(unguarded.replace("</body>", f"<script>{measure}</script></body>"), encoding="utf-8")
    built = chromium(probe)
    assert 'data-stacked="true"' in built and "<title>ran" not in built and built.count("<section") == 3


def test_a_report_never_replaces_a_document(cli, tmp_path):
    (draft := tmp_path / "draft.tex").write_text(text := "% derive: model M/M/1\n$L = 1$")
    (other := tmp_path / "other.tex").write_text(text)
    for target in ("draft.tex", "other.tex", "missing/out.tex", "out.doc"):
        assert cli("verify", "draft.tex", "--report", target)[0] == 2
    assert draft.read_text() == other.read_text() == text and len(list(tmp_path.iterdir())) == 2


def test_a_pdf_is_written_and_replaces_only_an_earlier_report(cli, tmp_path, pdflatex):
    words = ("check", "M/M/1", r"L = \rho/(1-\rho)", "--report", "out.pdf")
    assert cli(*words)[0] == 0 and cli(*words)[0] == 0
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")
    (tmp_path / "out.pdf").write_bytes(b"%PDF-1.5 my own paper")
    assert cli(*words)[0] == 2 and (tmp_path / "out.pdf").read_bytes().endswith(b"my own paper")


def test_a_pdf_without_tex_says_what_to_install(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, _, error = cli("check", "M/M/1", r"L = \rho/(1-\rho)", "--report", "out.pdf")
    assert status == 2 and "Install TeX Live" in error


@pytest.mark.parametrize("text", [r"x_1 = \input{a} $ % &", r"\(\write18{a}\) λ_a_b^c^d", "λ^ = _"])
def test_a_sentence_brings_no_command_of_its_own_into_a_report(text):
    assert not re.search(r"\\(input|write)|(?<!\\)[%&]", typeset(text))
