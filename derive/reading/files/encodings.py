"""From bytes to text. A legacy encoding is told by whether its reading looks like some language."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

from numeric.runtime.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"(?m)^[^%\n]*\\usepackage\[([\w-]+)\]\{inputenc\}")
_INPUTENC = {"latin1": "cp1252", "ansinew": "cp1252", "applemac": "mac_roman"}
_SIGNS = "\xa0–—‘’“”„…•·°±×÷µ²³½¼§«»¿¡ªº€£©®´№"
_LIKELY = 0.7  # the least share of plausible characters


def _alphabetic(letters: str, is_word: Callable[[str], object]) -> Callable[[str], float]:
    """The share of the characters beyond ASCII that are usual signs, or letters in a word that could be one."""

    def share(text: str) -> float:
        words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii() and is_word(word)]
        signs = sum(c in _SIGNS for c in re.sub(r"(?<=[a-z])[³¼½±»¿](?=[a-z])", "", text))
        good = signs + sum(c.lower() in letters for word in words for c in word)
        return good / sum(not c.isascii() for c in text)

    return share


def _is_latin(word: str) -> bool:
    has_one_case = word[1:].islower() or word.isupper() or len(word) == 1
    return has_one_case and not re.search(r"[^\x00-\x7f]{4}|^[^\x00-\x7f]{2,}$", word)


def _is_cyrillic(word: str) -> bool:
    return bool(re.fullmatch("[А-ЯЁа-яё][а-яёіїє]*|[А-Я]{2,5}", word))


def _ideographic(codec: str, *leads: range) -> Callable[[str], float]:
    """The share of the characters beyond ASCII that lie in the rows of the commonest ones, and in no Latin word."""

    def share(text: str) -> float:
        pairs = [c.encode(codec, "ignore") for c in re.sub(r"(?<=[a-z])[^\x00-\x7f](?=[a-z])|[\x00-\x7f]", "", text)]
        common = sum(len(pair) == 2 and any(pair[0] in rows for rows in leads) for pair in pairs)
        return common / sum(not c.isascii() for c in text)

    return share


def _korean(text: str) -> float:
    """Chinese can pass for Korean by its rows, but it has no spaces between its words."""
    spaced = re.search("[가-힣] [가-힣]", text)
    return _ideographic("euc_kr", range(0xA1, 0xA6), range(0xB0, 0xC9))(text) * (1 if spaced else 0.9)


def _japanese(text: str) -> float:
    kana = len(re.findall("[ぁ-ヶ]", text)) / sum(not c.isascii() for c in text)
    return _ideographic("euc_jp", range(0xA1, 0xA7), range(0xB0, 0xD0))(text) * (1 if kana > 0.1 else 0.9)


# Of readings that are equally plausible, the first is taken.
_LEGACY = {
    "cp1252": _alphabetic("àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœš", _is_latin),
    "cp949": _korean,
    "cp932": _japanese,
    "euc_jp": _japanese,
    "gb18030": _ideographic("gb2312", range(0xA1, 0xA4), range(0xA6, 0xA7), range(0xB0, 0xD8)),
    "cp950": _ideographic("big5", range(0xA1, 0xC7)),
    "cp1251": _alphabetic("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїє", _is_cyrillic),
    "cp1250": _alphabetic("áäąâăćčďéęěíîłľĺńňóôöőřŕśšşťţúüůűýźżž", _is_latin),
}


def _legacy(data: bytes) -> str | None:
    if declared := _DECLARED.search(data):
        with suppress(LookupError, UnicodeError):
            return data.decode(_INPUTENC.get(declared[1].decode(), declared[1].decode()))
    readings = []
    for codec, share in _LEGACY.items():
        with suppress(UnicodeDecodeError):
            text = data.decode(codec)
            readings.append((share(text[:200_000] if not text[:200_000].isascii() else text), text))
    best, text = max(readings, key=lambda reading: reading[0], default=(0, ""))
    return text if best >= _LIKELY else None


def _unicode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 8 and b"\0\0\0" not in data[:400]:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    return data.decode("utf-8-sig")


def decoded(data: bytes, name: object) -> str:
    r"""The text of a file, with \n between its lines.

    >>> decoded("distribuição\r\n".encode("cp1252"), "a.tex"), decoded("排队".encode("gbk"), "b.tex")
    ('distribuição\n', '排队')
    """
    try:
        text: str | None = _unicode(data)
    except UnicodeDecodeError:
        text = None if b"\0" in data.rstrip(b"\0") else _legacy(data)
    if text is None:
        raise BadInput(f"{name} is not text, or its encoding cannot be told. Save it as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise BadInput(f"{name} has a NUL byte in line {line}, so it is damaged or is not text")
    return text
