"""The OPL tags of many objects, read a key at a time."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from planner.arrays import Array, Bools, Int32s, owners


def unescape(text: str) -> str:
    """OPL writes a character as its hexadecimal number between two percent signs."""
    if "%" not in text:
        return text
    parts = text.split("%")
    parts[1::2] = [chr(min(int(digits, 16), 0x10FFFF)) for digits in parts[1::2]]
    return "".join(parts)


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
        self._is_blank = matching(self.values, "^(%20%)*$")[self._value_of]
        self._key = self._key_of[self._tag]

    def pairs(self, keys: str) -> tuple[Array, Array]:
        """The object and the value of every tag whose key fits a regular expression."""
        found = np.flatnonzero(matching(self._keys, f"^({keys})$")[self._key])
        found = found[~self._is_blank[self._tag[found]]]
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
            wanted = pc.index_in(pa.array(values, pa.large_string()), self.values).drop_null()
            owner = owner[np.isin(value, wanted.to_numpy())]
        return np.bincount(owner, minlength=self.count) > 0
