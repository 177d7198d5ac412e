"""Tables of printed values, inline or from a CSV file as a spreadsheet saves it."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import Any

from derive.reading.files.text import read_text, table, tables, text_of
from derive.syntax.messages import quoted
from numeric.runtime.errors import BadInput

Row = tuple[int, tuple[tuple[str, str], ...]]  # its number, and its cells by heading
MAX_ROWS = 20_000
_NUMBER = re.compile(r"[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def heading(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says so in the manner of R, pandas or a spreadsheet."""
    return cell.lower().strip("-–—. ") in ("", "na", "n/a", "n.a", "#n/a", "<na>", "nan", "null", "none", "?")


def _plain(cell: str) -> str:
    """With the wide digits of Asian keyboards as ordinary ones."""
    return re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell).strip()


def _rows(numbered: list[tuple[int, list[str]]], header: list[str], where: str) -> tuple[Row, ...]:
    named = [heading(name) for name in header if name.strip()]
    if twice := [name for name in named if named.count(name) > 1]:
        raise BadInput(f"{where} has the column {quoted(twice[0])} twice")
    if not 0 < len(numbered) <= MAX_ROWS:
        raise BadInput(f"{where} has {len(numbered):,} rows; a table needs at least one, and the limit is {MAX_ROWS:,}")
    for number, cells in numbered:
        if any(cells[len(header) :]) or len(cells) < len(named):
            cause = " If it has decimal commas, separate the cells with semicolons." * (len(cells) > len(header))
            raise BadInput(f"{where}: row {number} has {len(cells)} cells, and the header has {len(named)}.{cause}")
    return tuple(
        (n, tuple((name.strip(), cell) for name, cell in zip(header, cells, strict=False) if name.strip()))
        for n, cells in numbered
    )


def inline_rows(rows: Any, columns: Any, column: str, where: str) -> tuple[Row, ...]:
    listed = tables(rows, f"{where}: rows")
    if columns is None:
        records = [table(row, f"{where}: a row, without columns,") for row in listed]
        columns = list(dict.fromkeys(name for record in records for name in record))
        listed = [[record.get(name, "") for name in columns] for record in records]
    header = [text_of(name, f"{where}: columns") for name in tables(columns, f"{where}: columns")]
    if heading(column) not in map(heading, header):
        raise BadInput(f"{where} has no column {quoted(column)}")
    return _rows(
        [
            (n, [text_of(cell, where).strip() for cell in tables(row, f"{where}: row {n}")])
            for n, row in enumerate(listed, 1)
        ],
        header,
        where,
    )


def csv_rows(path: Path, column: str) -> tuple[Row, ...]:
    """The header is the first row that names `column`; what stands above it is a title."""
    text, found = read_text(path), []
    for delimiter in ",;\t":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            rows = [(reader.line_num, [_plain(cell) for cell in row]) for row in reader]
        except csv.Error as error:
            raise BadInput(f"{path} is not a CSV file: {error}") from None
        at = next((i for i, (_, cells) in enumerate(rows) if heading(column) in map(heading, cells)), None)
        found += [(len(rows[at][1]), rows, at)] if at is not None else []
    if not found:
        raise BadInput(f"{path} has no column {quoted(column)}")
    _, rows, at = max(found, key=lambda option: option[0])
    body = [(number, cells) for number, cells in rows[at + 1 :] if any(cells) and cells != rows[at][1]]
    commas = [cell for _, cells in body for cell in cells if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?%?", cell)]
    if commas and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
        raise BadInput(
            f"{path}: {commas[0]} may have a decimal comma or a thousands comma. Write it with a point, or with none."
        )
    decimal = set(commas)
    return _rows(
        [(n, [cell.replace(",", ".") if cell in decimal else cell for cell in cells]) for n, cells in body],
        rows[at][1],
        str(path),
    )


def csv_column(path: Path, column: str | None) -> list[str]:
    """The numbers of one column, without its blanks. A file of one column needs no name for it, and no header."""
    if column is None:
        cells = list(enumerate((line.strip() for line in read_text(path).splitlines()), 1))
        if any(re.search("[,;\t]", cell) for _, cell in cells):
            raise BadInput(f"{path} has several columns. Name one, as in empirical({path.name}, duration).")
        cells = cells[1:] if cells and not _NUMBER.fullmatch(cells[0][1]) else cells
    else:
        rows = csv_rows(path, column)
        cells = [(n, cell) for n, row in rows for name, cell in row if heading(name) == heading(column)]
    for line, cell in cells:
        if not is_blank(cell) and not _NUMBER.fullmatch(cell):
            raise BadInput(f"{path}: {quoted(cell)} in row {line} is no number")
    if not (numbers := [cell for _, cell in cells if not is_blank(cell)]):
        raise BadInput(f"{path} holds no number")
    return numbers
