"""Files as people save them: any common encoding and line ending, and TOML with loosely typed keys."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from derive.reading.files.encodings import decoded
from derive.syntax.messages import quoted, suggestion
from numeric.runtime.errors import BadInput

MAX_BYTES, FORMAT = 10_000_000, 1
_PASTED = str.maketrans("\xa0\u2007\u2009\u202f\u3000‘’“”", "     ''\"\"", "\u200b\u2060\ufeff")
SINGLE_QUOTES = r"Put LaTeX in single quotes, as in latex = '\rho < 1': in double quotes a backslash starts an escape."


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise BadInput(f"{path} is no ordinary file")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit:
        raise BadInput(f"{path} is too large: the limit is {limit // 10**6} MB")
    return data


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), path)


def _visible(line: str) -> str:
    """With any character that cannot be seen, such as a no-break space, by its code."""
    return quoted("".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in line))


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Floats stay as they were typed, so that 0.1 is 1/10 and 0.50 has two places."""
    try:
        return tomllib.loads(text, parse_float=lambda digits: digits.replace("_", ""))
    except tomllib.TOMLDecodeError as error:
        if (plainer := text.translate(_PASTED)) != text:  # the spaces and quotes of a word processor
            return parse_toml(plainer, path)
        escape = re.search(r"Unescaped|Invalid hex|escape", str(error), re.IGNORECASE)
        place = re.search(r"at line (\d+)", str(error))
        line = f" The line is {_visible(text.split(chr(10))[int(place[1]) - 1])}." if place else ""
        raise BadInput(f"{path} is not valid TOML: {error}.{line}" + f" {SINGLE_QUOTES}" * bool(escape)) from None
    except (RecursionError, ValueError):
        raise BadInput(f"{path} is nested too deeply, or holds a number past the limit") from None


def table(value: Any, where: str, known: Iterable[str] | None = None) -> dict[str, Any]:
    """A table with its keys trimmed. Where the keys are fixed, case is ignored and an unknown one is refused."""
    if not isinstance(value, dict):
        raise BadInput(f"{where} must be a table, not {quoted(value)}")
    allowed, found = None if known is None else list(known), {}
    for written, item in value.items():
        key = written.strip() if allowed is None else re.sub(r"[\s-]+", "_", written.strip().lower())
        if allowed is not None and key not in allowed:
            hint = suggestion(key, allowed) or f" The keys are {', '.join(allowed)}."
            raise BadInput(f"{where} has an unknown key {quoted(written)}.{hint}")
        if key in found:
            raise BadInput(f"{where} has the key {quoted(key)} twice")
        found[key] = item
    return found


def tables(value: Any, where: str) -> list[Any]:
    if not isinstance(value, list | dict):
        raise BadInput(f"{where} must be a list of tables, not {quoted(value)}")
    return value if isinstance(value, list) else [value]


def text_of(value: Any, where: str) -> str:
    """A string, or a number, flag or list written in its place."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(text_of(item, where) for item in value) + "]"
    if not isinstance(value, str | int):
        raise BadInput(f"{where} must be text or a number, not {quoted(value)}")
    return str(value).lower() if isinstance(value, bool) else str(value)


def check_format(document: dict[str, Any], where: str) -> None:
    version = text_of(document.get("format", FORMAT), f"{where}: format").strip()
    if version not in (str(FORMAT), f"{FORMAT}.0"):
        raise BadInput(f"{where} has format {quoted(version)}, and this release reads format {FORMAT}")


def shown(path: Path) -> str:
    """As an editor that runs in the working folder would open it."""
    whole = Path(os.path.abspath(path))
    return (whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole).as_posix()
