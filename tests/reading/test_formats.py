"""Documents as people keep them, and files as people save them."""

import io
import json
import subprocess
import tarfile
import zipfile
from datetime import date

import pytest

import derive
from derive.reading.files.encodings import decoded

TRUE, FALSE = r"L = \frac{\rho}{1 - \rho}", r"W = \frac{1}{\mu + \lambda}"
MARKDOWN = f"# The M/M/1 queue\n\n$${TRUE}$$\n\n$${FALSE}$$\n"
PROJECT = {
    "paper/main.tex": "\\documentclass{article}\n\\usepackage{../own}\n\\begin{document}\n\\section{M/M/1}\n"
    "\\[ L = \\odds{\\rho} \\]\n\\import{parts/}{stay}\n\\end{document}\n",
    "own.sty": r"\NewDocumentCommand{\odds}{O{1} m}{\frac{#2}{#1 - #2}}",
    "paper/parts/stay.tex": "\\subimport{./}{last}",
    "paper/parts/last.tex": f"\n\\[ {FALSE} \\]",
    "paper/old.tex": r"\[ 1 = 2 \]",
}


def checked(cli, name):
    status, out, err = cli("verify", name, "--json")
    return status, [(claim["verdict"], claim["path"], claim["line"]) for claim in json.loads(out)["claims"]], err


def packed(folder, name):
    if name.endswith(".zip"):
        with zipfile.ZipFile(folder / name, "w") as archive:
            for member, text in PROJECT.items():
                archive.writestr(member, text)
    elif name.endswith(".gz"):
        with tarfile.open(folder / name, "w:gz") as archive:
            for member, text in PROJECT.items():
                (entry := tarfile.TarInfo(member)).size = len(text)
                archive.addfile(entry, io.BytesIO(text.encode()))
    else:
        for member, text in PROJECT.items():
            (folder / name / member).parent.mkdir(parents=True, exist_ok=True)
            (folder / name / member).write_text(text)


@pytest.mark.parametrize("name", ["project.zip", "project.tar.gz", "project"])
def test_a_project(cli, tmp_path, name):
    packed(tmp_path, name)
    status, claims, err = checked(cli, name)
    assert claims == [("proved", f"{name}/paper/main.tex", 5), ("refuted", f"{name}/paper/parts/last.tex", 2)]
    assert status == 1 and "not checked: paper/old.tex" in err


@pytest.mark.parametrize(
    ("member", "text", "cause"),
    [
        ("../out.tex", "x", ("outside the archive")),
        ("a.tex", " " * 20_000_001, "too large"),
        ("a.png", "", "no manuscript"),
    ],
    ids=["outside", "large", "empty"],
)
def test_a_bad_archive(cli, tmp_path, member, text, cause):
    with zipfile.ZipFile(tmp_path / "bad.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, text)
    status, _, err = cli("verify", "bad.zip")
    assert status == 2 and cause in err


def test_a_notebook_gives_the_lines_of_its_file(cli, tmp_path):
    cells = [{"cell_type": "code", "source": ["# $1 = 2$"]}]
    cells.append({"cell_type": "markdown", "source": MARKDOWN.splitlines(keepends=True)})
    (tmp_path / "a.ipynb").write_text(text := json.dumps({"cells": cells}, indent=1))
    (right, _, _), (wrong, _, line) = checked(cli, "a.ipynb")[1]
    assert (right, wrong) == ("proved", "refuted") and "$$W =" in text.splitlines()[line - 1]


@pytest.mark.parametrize(
    ("name", "inclusion"), [("a.qmd", "{{< include part.md >}}"), ("a.Rmd", "```{r, child='part.md'}\n```")]
)
def test_markdown_with_code_and_a_part(cli, tmp_path, name, inclusion):
    (tmp_path / "part.md").write_text(MARKDOWN)
    (tmp_path / name).write_text(f"---\ntitle: Notes\n---\n```{{r}}\na$b = c$d\n```\n\n{inclusion}\n")
    assert checked(cli, name)[1] == [("proved", "part.md", 3), ("refuted", "part.md", 5)]


def test_a_word_document(cli, tmp_path, pandoc):
    subprocess.run([pandoc, "-o", tmp_path / "a.docx"], input=MARKDOWN.encode(), check=True)
    assert [verdict for verdict, _, _ in checked(cli, "a.docx")[1]] == ["proved", "refuted"]


def test_rows_bear_their_own_labels_and_numcases_are_cases(tmp_path):
    rows = rf"\begin{{align}} {TRUE} \label{{a}} \\ {FALSE} \label{{b}} \end{{align}}"
    cases = r"\begin{numcases}{p_n =} 1 - \rho & for $n = 0$ \\ (1 - \rho) \rho^{n-1} & for $n \ge 1$ \end{numcases}"
    (tmp_path / "a.tex").write_text(f"\\section{{M/M/1}}\n{rows}\n{cases}")
    assert [v.label for v in derive.verify(tmp_path / "a.tex") if v.verdict == "refuted"] == ["b", "line 3"]


@pytest.mark.parametrize(
    ("name", "data", "status", "cause"),
    [
        ("a.pdf", b"%PDF-1.5\n\xff\0", 2, "its source"),
        ("a.tex", b"%PDF-1.5\n\xff\0", 2, "its source"),
        ("a.tex", b"We have $1 = 2$\nand\0 no more.\n", 2, "NUL byte in line 2"),
        ("a.ipynb", b"[]", 2, "no Jupyter notebook"),
        ("a.zip", b"PK nothing", 2, "cannot read the archive"),
        ("a.tex", b"Only words.", 3, "nothing was checked"),
    ],
)
def test_nothing_is_passed_over_in_silence(cli, tmp_path, name, data, status, cause):
    (tmp_path / name).write_bytes(data)
    (tmp_path / "good.md").write_text("$$1 + 1 = 2$$")
    done = cli("verify", name, "good.md")
    assert done[0] == status and cause in done[2]


@pytest.mark.parametrize(
    ("text", "encodings"),
    [
        ("As equações e distribuições são fáceis", "cp1252 utf-16 utf-16-le"),
        ("Die Größe – für “Wartende”", "cp1252"),
        ("排队系统的稳态分布，平均队长", "gbk"),
        ("排隊系統的穩態分布，平均隊長", "big5"),
        ("待ち行列の平均の長さを求める", "shift_jis euc_jp"),
        ("대기행렬의 평균 길이를 구한다", "euc_kr"),
        ("Средняя длина очереди в системе", "cp1251"),
        ("Średnia długość kolejki, gdy obsługa", "cp1250"),
    ],
)
def test_encodings_are_told_apart(text, encodings):
    text = f"\\section{{{text}}} $L = \\rho$\n"
    assert {decoded(text.encode(encoding), "a.tex") for encoding in encodings.split()} == {text}


def test_a_pasted_claims_file_with_gaps_in_its_table(tmp_path):
    table = "[[table]]\nquantity = 'loss'\ncolumn = 'B'\ncsv = 'b.csv'\n"
    (tmp_path / "a.toml").write_text("model =\xa0“M/M/c/c”\nparameters = { mu = 1 }\n" + table, encoding="utf-8")
    (tmp_path / "b.csv").write_text("lam,c,B\n1,2,0.2000\n1,3,#N/A\n,3,0.0625\n1,1,0.6000\n")
    assert [v.verdict for v in derive.verify(tmp_path / "a.toml")] == ["proved", "undecided", "refuted"]


def test_places_for_an_editor_a_pull_request_and_a_reader(cli, tmp_path):
    (tmp_path / "a,b.md").write_text(MARKDOWN)
    assert "a,b.md:5: W = " in cli("verify", "a,b.md", "--report", "r.html")[1]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"a,b.md: checked on {date.today()} by queuederive {derive.__version__}" in page
    status, out, _ = cli("verify", "a,b.md", "--format", "github")
    annotation, _ = out.splitlines()
    assert (
        status == 1 and annotation.startswith("::error file=a%2Cb.md,line=5,title=") and "%0A    repair" in annotation
    )
