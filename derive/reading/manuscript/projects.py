"""Where the files of a manuscript lie: on the disk, or in an archive that is read in memory."""

from __future__ import annotations

import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from derive.reading.files.text import MAX_BYTES, read_bytes
from derive.reading.manuscript.formats import LATEX, SUFFIXES, text_of
from numeric.runtime.errors import BadInput

ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")
MAX_FILES, MAX_TOTAL, MAX_ARCHIVE, _MAX_MEMBERS = 500, 2 * MAX_BYTES, 20 * MAX_BYTES, 20_000
TOO_LARGE = f"the manuscript is too large: the limits are {MAX_FILES} files and {MAX_TOTAL // 10**6} MB"
_TEXTS = (*SUFFIXES, ".sty", ".cls", ".def", ".inc", "")
_OPENS_DOCUMENT = re.compile(r"(?m)^[^%\n]*\\document(?:class|style)\s*(?:\[[^\]]*\])?\s*\{(?!subfiles|standalone)")
_BROKEN = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


class Disk:
    """The files in and below `root`. Nothing outside it is read."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def has(self, path: Path) -> bool:
        return os.path.isfile(path)

    def data(self, path: Path) -> bytes:
        return read_bytes(path)

    def text(self, path: Path) -> str:
        return text_of(self.data(path), path)

    def paths(self) -> Iterator[Path]:
        for folder, inner, names in os.walk(self.root):
            inner[:] = [name for name in inner if not name.startswith(".")]
            found = (Path(folder, name) for name in names)
            yield from (path for path in found if path.resolve().is_relative_to(self.root))

    def documents(self) -> list[Path]:
        """The files that may hold a manuscript, without what editors and systems leave behind."""
        is_litter = lambda path: any(x.startswith((".", "~$", "__MACOSX")) for x in path.relative_to(self.root).parts)
        found = sorted(path for path in self.paths() if path.suffix.lower() in SUFFIXES and not is_litter(path))
        if len(found) > MAX_FILES:
            raise BadInput(
                f"{self.root.name} is too large: it has {len(found):,} documents, and the limit is {MAX_FILES}"
            )
        return found

    def is_main(self, path: Path) -> bool:
        """Whether LaTeX would be run on this file."""
        return path.suffix.lower() in LATEX[:-1] and bool(_OPENS_DOCUMENT.search(self.text(path)))


class Archive(Disk):
    """A member's path is its name below that of the archive."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.members: dict[Path, bytes] = {}
        room = MAX_TOTAL
        try:
            for name, file in _members(read_bytes(path, MAX_ARCHIVE)):
                place = Path(os.path.normpath(self.root / name.replace("\\", "/")))
                if not place.is_relative_to(self.root):
                    raise BadInput(f"{path}: the member {name!r} points outside the archive")
                self.members[place] = file.read(room + 1)
                if (room := room - len(self.members[place])) < 0:
                    raise BadInput(f"{path}: {TOO_LARGE}")
        except BadInput:
            raise
        except (*_BROKEN, RuntimeError) as error:  # a password, or a method of compression that Python lacks
            raise BadInput(f"cannot read the archive {path}: {str(error).splitlines()[0][:200]}") from None

    def has(self, path: Path) -> bool:
        return path in self.members

    def data(self, path: Path) -> bytes:
        return self.members[path]

    def paths(self) -> Iterator[Path]:
        return iter(self.members)


def _members(data: bytes) -> Iterator[tuple[str, IO[bytes]]]:
    """Those that may be text. Figures are left packed."""
    is_text = lambda name: Path(name).suffix.lower() in _TEXTS
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            wanted = [entry for entry in archive.infolist() if not entry.is_dir() and is_text(entry.filename)]
            yield from ((entry.filename, archive.open(entry)) for entry in wanted)
        return
    with tarfile.open(fileobj=io.BytesIO(data)) as tape:
        for count, member in enumerate(tape):
            if count > _MAX_MEMBERS or member.offset_data + member.size > 5 * MAX_ARCHIVE:
                raise BadInput(TOO_LARGE)
            if member.isfile() and is_text(member.name) and (file := tape.extractfile(member)):
                yield member.name, file


def project(path: Path) -> Disk | None:
    """A folder or an archive. Any other path is none."""
    if os.path.isdir(path):
        return Disk(path)
    return Archive(path) if path.name.lower().endswith(ARCHIVES) else None
