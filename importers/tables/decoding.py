"""From the bytes of a text file to UTF-8: by its mark, a stated code page, or a guess."""

from __future__ import annotations

import codecs
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from planner.errors import InputError, LeavebyWarning

WESTERN = "cp1252"
# What Windows and spreadsheets save. Rarer code pages would only make the guess worse.
_CANDIDATES = (
    *(f"cp{number}" for number in (874, 932, 949, *range(1250, 1258))),
    *("iso8859-2", "koi8-r", "euc-jp", "gb18030", "big5"),
)
_SAMPLE_LINES, _SAMPLE_VALUES, _FEW_VALUES = 20_000, 1_000, 10
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Keyed by what "surrogateescape" makes of a byte. Latin-1 fills the five gaps of cp1252.
_WESTERN_LETTER = {
    chr(0xDC00 + byte): bytes([byte]).decode(WESTERN, "ignore") or chr(byte)
    for byte in range(128, 256)
}
_WESTERN_ALPHABETS = {
    "Catalan": "àçèéíïòóúü",
    "Danish and Norwegian": "åæéø",
    "Dutch": "éèëïöü",
    "Estonian": "äõöšüž",
    "Faroese and Icelandic": "áæðéíóöøúýþ",
    "Finnish and Swedish": "åäéö",
    "French": "àâæçèéêëîïôœùûüÿ",
    "German": "äéößü",
    "Italian": "àèéìòù",
    "Portuguese": "àáâãçéêíóôúü",  # and õ before e
    "Spanish": "áéíñóúü",
}
_WORD = re.compile(r"[^\W\d_ªº²³¹¼½¾µ]+")
_NOT_WESTERN = re.compile(
    # Signs that are letters in other code pages, as part of a word.
    r"[£¥©¬¯±³¶¹¼¾¢¤¦¨¸÷ƒˆ˜‡‰][^\W\d_]|[^\W\d_][£¥¬¯±¶¹¼¾¿¡¢¤¦¨¸÷ƒˆ˜‡‰]|[a-z]{2}³"
    # Control codes, and the runs of accented letters that other scripts turn into.
    r"|[\x80-\x9f]|[À-ÿ]{4}|\b[À-ÿ]{3}\b"
    # Turkish turns into Icelandic letters, in places where Icelandic does not have them.
    r"|þ(?![aeiouyáéíóúýæörvj])|ý\w{1,3}ý"
)


class Guess(NamedTuple):
    """The code page that a file was read in for want of a stated one."""

    code_page: str
    line: int  # the first that is not UTF-8


def code_page_named(encoding: str | None) -> str | None:
    """Python's name for a user's `encoding`."""
    if encoding is None:
        return None
    try:
        "a".encode(encoding)  # Unlike `lookup`, this refuses codecs that are not for text.
        name = codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding {encoding!r} is not known. Name a code page, such as cp1250 or cp932."
        ) from None
    # Files that are called Latin-1 or Shift JIS hold the signs that Windows added to those.
    return {"iso8859-1": WESTERN, "shift_jis": "cp932"}.get(name, name)


class Decoder:
    """Decodes files that were saved together, with one guess for all so that their ids agree.

    Parameters
    ----------
    encoding
        The code page of those that are not Unicode, if it is known.
    evidence
        Gives the content of the files with the most names, should a guess be needed.
    """

    def __init__(
        self, encoding: str | None = None, evidence: Callable[[], Iterable[bytes]] = tuple
    ) -> None:
        self._stated, self._evidence = code_page_named(encoding), evidence
        self._guessed: str | None = None

    def as_utf8(self, data: bytes, name: str) -> tuple[bytes, Guess | None]:
        """A file's text as UTF-8, and the guess that this took, if any."""
        if encoding := _wide_or_escaped(data, self._stated):
            try:
                data = data.decode(encoding).encode()
            except UnicodeError as error:
                raise InputError(f"{name} is damaged {encoding} text. Save it again.") from error
        data = _plain_lines(data, name)
        if (fault := _first_fault(data)) is None:
            return data, None
        if self._stated:
            try:
                return _recoded(data, self._stated), None
            except UnicodeDecodeError as error:
                line = line_at(data, data.find(error.object) + error.start)
                raise InputError(
                    f"{name}, line {line} is not {self._stated} text. Give the encoding that the "
                    "file was saved in, or leave it out to have it guessed."
                ) from None
        line, is_sure = line_at(data, fault), True
        if self._guessed is None:
            self._guessed, is_sure = _guess([data, *self._evidence()])
        try:
            recoded, guess = _recoded(data, self._guessed), Guess(self._guessed, line)
        except UnicodeDecodeError:
            recoded, guess, is_sure = _recoded(data, WESTERN), Guess(WESTERN, line), False
        if not is_sure:
            example = recoded.split(b"\n", line)[line - 1].decode().strip()[:80]
            warnings.warn(
                f"{name}, line {line} is not UTF-8. Its code page was guessed to be "
                f"{guess.code_page}, which gives {example!r}. If names are garbled, name the right "
                "one with encoding= or --encoding, or save the file as UTF-8.",
                LeavebyWarning,
                stacklevel=2,
            )
        return recoded, guess


def line_at(data: bytes, position: int) -> int:
    """The number of the line that holds a byte."""
    return data.count(b"\n", 0, position) + 1


def _wide_or_escaped(data: bytes, stated: str | None) -> str | None:
    """The encoding of a file in which ASCII's bytes do not simply mean ASCII."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if data[:4].count(0) == 2:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    is_wide = stated and stated.startswith(("utf-16", "utf-32")) and b"\0" in data
    is_escaped = stated and stated.startswith("iso2022") and b"\x1b" in data
    return stated if is_wide or is_escaped else None


def _plain_lines(data: bytes, name: str) -> bytes:
    # Old tools end a file with Ctrl-Z, or pad it with zeros.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{name} is a workbook or a zip, not a text file. Save it as CSV.")
    if (zero := data.find(b"\0")) >= 0:
        line = line_at(data, zero)
        raise InputError(f"{name} is not a text file: line {line} has a zero byte. Save it as CSV.")
    start = data[: 2**20]
    if b"\r" in start and b"\n" not in start.rstrip():
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _first_fault(data: bytes) -> int | None:
    """The position of the first byte that is not UTF-8."""
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None


def _lines_beyond_ascii(data: bytes) -> Iterator[bytes]:
    end = 0
    for rest in islice(re.finditer(rb"[\x80-\xff][^\n]*", data), _SAMPLE_LINES):
        yield data[data.rfind(b"\n", end, rest.start()) + 1 : rest.end()]
        end = rest.end()


def _recoded(data: bytes, code_page: str) -> bytes:
    """Files that were edited twice mix UTF-8 with a code page, and both parts are kept."""
    if code_page == WESTERN:
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda stray: _WESTERN_LETTER[stray[0]], text).encode()
    # In other code pages a short line can be UTF-8 by chance, so most lines must be.
    is_utf8 = [_first_fault(line) is None for line in _lines_beyond_ascii(data)]
    if 2 * sum(is_utf8) <= len(is_utf8):
        return data.decode(code_page).encode()
    return b"\n".join(
        line if _first_fault(line) is None else line.decode(code_page).encode()
        for line in data.split(b"\n")
    )


def _guess(files: list[bytes]) -> tuple[str, bool]:
    """The likeliest code page, and whether it is beyond doubt."""
    import chardet

    values = dict.fromkeys(
        value
        for data in files
        if _wide_or_escaped(data, None) is None
        for line in _lines_beyond_ascii(data)
        for value in re.split(rb'[,;\t"\r]', line)
        if _first_fault(value) is not None
    )
    sample = b"\n".join(value[:200] for value in islice(values, _SAMPLE_VALUES)) + b"\n"
    if _is_mostly_utf8(sample):
        return WESTERN, False
    western = _recoded(sample, WESTERN).decode()
    detected, text = WESTERN, western
    with suppress(UnicodeDecodeError):
        found = chardet.detect(sample, include_encodings=_CANDIDATES)["encoding"]
        page = code_page_named(found) or WESTERN
        # These two share most letters, so on a few words the commoner one is the better guess.
        if page == "iso8859-2" and len(values) < _FEW_VALUES:
            signs = re.search(r"[^\w\0-\x7f]", sample.decode("cp1250", "replace"))
            page = page if signs else "cp1250"
        detected, text = page, _recoded(sample, page).decode()
    is_western = not _NOT_WESTERN.search(western) and all(
        map(_fits_an_alphabet, set(_WORD.findall(western)))
    )
    if text == western:
        return WESTERN, is_western
    # On a few words the detector often errs, so it cannot overrule sound Western spelling.
    return WESTERN if is_western else detected, False


def _is_mostly_utf8(sample: bytes) -> bool:
    """Whether the faults are stray bytes among sound letters, which a guess would spoil."""
    letters = re.sub("[\0-\x7f]", "", sample.decode(errors="surrogateescape"))
    return 2 * len(re.findall("[\udc80-\udcff]", letters)) <= len(letters)


def _fits_an_alphabet(word: str) -> bool:
    letters = {letter for letter in word.lower().replace("õe", "") if not letter.isascii()}
    return any(letters <= set(alphabet) for alphabet in _WESTERN_ALPHABETS.values())
