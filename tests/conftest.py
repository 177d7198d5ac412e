import os
import shutil
import subprocess

import pytest

from derive.cli import run
from derive.models import lookup
from derive.syntax.vocabulary import QUANTITIES


def tool(name):
    found = shutil.which(name)
    if found is None:
        (pytest.fail if os.environ.get("DERIVE_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")
    return found


@pytest.fixture
def pdflatex(tmp_path):
    """Compiles a document, and gives the log."""
    program = tool("pdflatex")

    def compile_it(source):
        (tmp_path / "document.tex").write_text(source, encoding="utf-8")
        command = [program, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "document.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=300)
        assert done.returncode == 0, done.stdout[-1500:]
        return done.stdout

    return compile_it


@pytest.fixture
def pandoc():
    return tool("pandoc")


@pytest.fixture
def chromium(tmp_path):
    """Loads a file, and gives the page as the browser has built it."""
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
        --disable-component-update --disable-sync --dump-dom""".split()
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [tool("chromium"), *flags, f"--user-data-dir={tmp_path / 'profile'}"]
    return lambda path: subprocess.run([*command, path.as_uri()], capture_output=True, text=True, timeout=120).stdout


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        try:
            status = run([str(word) for word in words])
        except SystemExit as end:
            status = end.code
        return (status, *capsys.readouterr())

    return call


@pytest.fixture(autouse=True)
def forget_registered_families():
    """A family that a test or a page of the manual registers must not outlive it."""
    tables = [(table, dict(table)) for table in (lookup.FAMILIES, QUANTITIES)]
    yield
    for table, before in tables:
        for key in table.keys() - before.keys():
            del table[key]
