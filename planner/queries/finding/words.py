"""An inverted index from words to names, which also answers to beginnings and to slips."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, items_of, offsets_from_counts, owners, ranges

# How a typed word meets a name. A slip is one letter wrong, missing, added or out of turn.
SAME, BEGUN, SLIP, ABSENT = range(4)
MOST_WORDS = 16

_SHORTEST_SLIP = 3
# The vowel signs of Indian and South-East Asian scripts, which `\w` does not take for letters.
_SIGNS = "".join(c for c in map(chr, range(0x900, 0x1800)) if unicodedata.category(c)[0] == "M")
_WORD = re.compile(rf"(?:[^\W\d_]+[{_SIGNS}]*)+|\d+")
_NUMBER = re.compile(r"\d+")
_LAST_LETTER = "\U0010ffff"
# Unicode does not split these into a letter and an accent.
_UNSPLIT_LETTERS = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "’": "'", "−": "-"}
)
# Abbreviations that leave out a word's middle. Others are found as beginnings.
_CONTRACTIONS = {
    "bd": "boulevard",
    "blvd": "boulevard",
    "rd": "road",
    "ln": "lane",
    "ct": "court",
    "hwy": "highway",
    "pkwy": "parkway",
    "mt": "mount",
    "st": "saint sainte sankt",
    "ste": "sainte",
    "sta": "santa",
    "sto": "santo",
    "avda": "avenida",
    "dr": "doctor docteur doutor",
}


def plain_name(text: str) -> str:
    """A name without case, accents or extra spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_UNSPLIT_LETTERS))
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def words_of(text: str) -> list[str]:
    """The plain words and the numbers in a text. `12b` is two."""
    return _WORD.findall(plain_name(text).lower())


def beginning_with(ordered: list[str], text: str) -> tuple[int, int]:
    """The range of a sorted list that begins with a text."""
    return bisect_left(ordered, text), bisect_left(ordered, text + _LAST_LETTER)


class WordMatch(NamedTuple):
    """For each name, and for none at -1: how a typed word meets it, and a bit for where."""

    how: Array
    where: Array
    count_of_names: int


class _Spellings:
    """Finds the texts within one slip of another, spaces aside.

    Only those of nearly its length can be. Numbers must agree too: Terminal 2 is no misspelling of
    Terminal 1.
    """

    def __init__(self, texts: Iterable[str]) -> None:
        self._alike: dict[tuple[object, ...], tuple[list[str], list[int]]] = {}
        for at, text in enumerate(texts):
            letters = text.replace(" ", "")
            own, positions = self._alike.setdefault(
                (len(letters), *_NUMBER.findall(text)), ([], [])
            )
            own.append(letters)
            positions.append(at)

    def near(self, text: str) -> list[tuple[int, int]]:
        """Positions, each with its number of slips."""
        from rapidfuzz.distance import OSA
        from rapidfuzz.process import extract

        numbers, text = _NUMBER.findall(text), text.replace(" ", "")
        most, found = int(len(text) >= _SHORTEST_SLIP), []
        for length in range(len(text) - most, len(text) + most + 1):
            texts, positions = self._alike.get((length, *numbers), ([], []))
            close = extract(text, texts, scorer=OSA.distance, score_cutoff=most, limit=None)
            found += [(positions[at], int(slips)) for _, slips, at in close]
        return found


class WordIndex:
    """The words of many names. `plain` holds each name's words, joined by spaces."""

    def __init__(self, names: list[str]) -> None:
        split = [words_of(name) for name in names]
        self.plain = [" ".join(words) for words in split]
        self.letters = np.fromiter(map(len, self.plain), np.int32, len(names))
        self._whole = _Spellings(self.plain)
        every = [word for words in split for word in words[:MOST_WORDS]]
        self._words = sorted(set(every))
        self._spellings = _Spellings(self._words)

        count = np.fromiter(map(len, split), np.int64, len(names)).clip(max=MOST_WORDS)
        self.all_words = ((1 << count) - 1).astype(np.uint16)
        number = {word: at for at, word in enumerate(self._words)}
        self._contractions = {
            short: [number[word] for word in words.split() if word in number]
            for short, words in _CONTRACTIONS.items()
        }
        word = np.fromiter(map(number.__getitem__, every), np.int64, len(every))
        size = max(len(names), 1)
        pairs, pair = np.unique(
            word * size + owners(offsets_from_counts(count)), return_inverse=True
        )
        bits = 1 << ranges(np.zeros(len(names), int), count)
        self._where = np.bincount(pair, bits, len(pairs)).astype(np.uint16)
        self._name = pairs % size
        self._first = offsets_from_counts(np.bincount(pairs // size, minlength=len(number)))

    def match(self, word: str) -> WordMatch:
        """How one typed word meets every name."""
        how = np.full(len(self.plain) + 1, ABSENT, np.uint8)
        where = np.zeros(len(how), np.uint16)
        start, end = beginning_with(self._words, word)
        near = [at for at, _ in self._spellings.near(word)]
        is_known = self._words[start : start + 1] == [word]
        spelt_out = self._contractions.get(word, [])
        count = 0
        meetings: list[tuple[int, Array | slice]] = [
            (SLIP, items_of(self._first, np.array(near, int))[0]),
            *((BEGUN, slice(self._first[at], self._first[at + 1])) for at in spelt_out),
            (BEGUN, slice(self._first[start], self._first[end])),
            (SAME, slice(self._first[start], self._first[start + is_known])),
        ]
        for kind, found in meetings:
            names = self._name[found]
            how[names], where[names] = kind, self._where[found]
            count += len(names)
        return WordMatch(how, where, count)

    def spelt_like(self, words: list[str]) -> list[tuple[int, int]]:
        """The names within one slip of the words, with their slips."""
        return self._whole.near(" ".join(words))
