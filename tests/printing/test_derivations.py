import re

import pytest
from gallery import RESULTS, SHOWPIECES, document, result, singly

import derive

WITH_VALUES = [
    "M/G/1 wait.mean lam=1/2 service=det(1)",
    "M/G/1 number.mean service=erlang(2,mu)",
    "M/M/c wait.mean lam=3 mu=2 c=2",
]


def refereed(text, folder):
    (folder / "steps.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{text}\end{{document}}")
    return derive.verify(folder / "steps.tex", budget=60)


@pytest.mark.parametrize("line", list(singly(SHOWPIECES + RESULTS + WITH_VALUES)))
def test_the_referee_finds_that_every_step_holds_or_is_a_premise(line, tmp_path):
    verdicts = refereed(result(line).steps.latex(), tmp_path)
    assert len(verdicts) > 1 and [v for v in verdicts if not v.holds and v.verdict != "defined"] == []


@pytest.mark.parametrize("line", SHOWPIECES)
def test_the_referee_proves_steps_of_each_showpiece(line, tmp_path):
    assert all(step.equations for step in result(line).steps[1:])
    assert sum(v.holds for v in refereed(result(line).steps.latex(), tmp_path)) >= 1


def test_the_referee_notices_a_step_that_is_changed(tmp_path):
    text = result("M^X/G/1 number.pgf").steps.latex()
    changed = text.replace(r"}{A(z) - z}", r"}{A(z) + z}", 1)
    assert changed != text and any(v.verdict == "refuted" or v.suspect for v in refereed(changed, tmp_path))


@pytest.mark.parametrize("line", SHOWPIECES)
def test_a_symbol_is_explained_no_later_than_its_first_use(line):
    said = ""
    for step in result(line).steps:
        said += step.sentence + " ".join(x.left.text for x in step.equations)
        symbols = re.findall(r"\\(?:tilde|hat)\{\w\}(?:_\{\\mathrm\{\w+\})?|\\(?:lambda|mu|rho|theta)", step.latex)
        assert all(symbol in said for symbol in symbols), step


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("steps", [False, True])
def test_the_gallery_compiles_with_no_overfull_box(columns, steps, pdflatex):
    assert "Overfull \\hbox" not in pdflatex(document(list(singly(SHOWPIECES + RESULTS)), steps, columns))
