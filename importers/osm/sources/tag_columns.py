"""The OPL tags of many objects, read a key at a time."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from planner.arrays import Array, Bools, Int32s, owners


def unescape(text: str) -> str:
    """OPL writes a character as its hexadecimal number between two percent signs."""
    if "%" not in text:
        return text
    parts = text.split("%")
    parts[1::2] = map(_character, parts[1::2])
    return "".join(parts)


@lru_cache(1 << 14)
def _character(digits: str) -> str:
    return chr(min(int(digits, 16), 0x10FFFF))


def matching(texts: pa.Array, pattern: str) -> Bools:
    """Which texts hold a regular expression."""
    found: Bools = pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
    return found


class TagColumns:
    """Made from fields such as `Tname=Mill,shop=bakery`. A value is a position in `values`."""

    def __init__(self, fields: pa.Array) -> None:
        bare = pc.binary_slice(fields.view(pa.large_binary()), 1, 1 << 30).view(pa.large_string())
        lists = pc.split_pattern(bare, ",")
        tags = lists.flatten().dictionary_encode()
        self.count = len(fields)
        self._tag, self._owner = tags.indices.to_numpy(), owners(lists.offsets.to_numpy())
        pairs = pc.split_pattern(tags.dictionary, "=", max_splits=1)
        ends = pairs.offsets.to_numpy()
        keys = pairs.values.take(ends[:-1]).dictionary_encode()
        values = pairs.values.take(ends[1:] - 1).dictionary_encode()
        self._keys, self.values = keys.dictionary, values.dictionary
        self._key_of, self._value_of = keys.indices.to_numpy(), values.indices.to_numpy()
        is_blank = matching(self.values, "^(%20%)*$")[self._value_of]
        self._tag, self._owner = (each[~is_blank[self._tag]] for each in (self._tag, self._owner))
        self._key = self._key_of[self._tag].astype(np.intp)

    def pairs(self, keys: str) -> tuple[Array, Array]:
        """The object and the value of every tag whose key fits a regular expression."""
        found = np.flatnonzero(matching(self._keys, f"^({keys})$")[self._key])
        return self._owner[found], self._value_of[self._tag[found]]

    def value(self, *keys: str) -> Int32s:
        """Each object's value for the first of the keys that it has, or -1."""
        values = np.full(self.count, -1, np.int32)
        for key in reversed(keys):
            owner, value = self.pairs(key)
            values[owner] = value
        return values

    def has(self, keys: str, values: Collection[str] | None = None) -> Bools:
        """Which objects have such a key, with one of the values if any are given."""
        owner, value = self.pairs(keys)
        if values is not None:
            is_wanted = pc.is_in(self.values.take(value), pa.array(values, pa.large_string()))
            owner = owner[is_wanted.to_numpy(zero_copy_only=False)]
        return np.bincount(owner, minlength=self.count) > 0
