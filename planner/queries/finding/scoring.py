"""How well typed words fit the names of places. Every word must be in the name or the locality."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from planner.arrays import Array
from planner.graph.map_places import NOTABLE
from planner.queries.finding.entries import ADDRESS, DISTRICT, LANDMARK, Entries
from planner.queries.finding.words import ABSENT, BEGUN, MOST_WORDS, SAME, SLIP, WordIndex

# EXACT is a whole name. NEAR has one slip, shortened or reordered words, or only some of the words.
# PART is one word of a longer name: too little to choose a place, but enough to doubt a NEAR one.
# LOOSE is only worth suggesting.
EXACT, NEAR, PART, LOOSE = range(4)

# Costs order the results. These are for SAME, BEGUN, SLIP and ABSENT.
_WORD_COST = np.array([0, 1.5, 2.4, np.inf])
_LOCALITY_COST, _PART_COST, _MISSING_WORD_COST, _DISORDER_COST = 0.4, 1.4, 0.3, 0.5
_KIND_COST, _RANK_COST, _ALIAS_COST, _LETTER_COST = 0.02, 0.12, 0.25, 0.004
_SIGHT_GAIN = 0.6  # People call well-known places by a part of their name.
_SHORTEST_NEAR = 5  # letters; a slip in fewer could mean almost anything
_MOST_CHECKED = 200


class Listings(NamedTuple):
    """Blocks of entries, each under every name that it has. Texts are -1 where there is none."""

    block: Array
    name: Array
    locality: Array  # a row each for the town, the district, and a landmark's own address
    cost: Array
    is_sight: Array
    of_kind: tuple[Array, Array]  # those of named places, and those of addresses
    texts_of_kind: tuple[Array, ...]  # for each of those, the rows of its names and localities
    district_aliases: tuple[Array, Array]  # names of towns and districts, and their other names

    @classmethod
    def of(cls, blocks: Entries, block: Array, name: Array) -> Listings:
        """`blocks` holds the first entry of each."""
        own = blocks.take(block)
        is_alias, is_house = name != own.name, own.kind == ADDRESS
        number = np.where(is_house, -1, own.number)
        of_district = is_alias & (own.kind == DISTRICT)
        locality = np.array([own.town, own.district, own.postcode, own.street, number], np.intp)
        texts = np.vstack([name, locality])
        return cls(
            block,
            name.astype(np.intp),
            locality,
            _KIND_COST * own.kind + _RANK_COST * own.rank.clip(min=3) + _ALIAS_COST * is_alias,
            (own.kind == LANDMARK) & (own.rank == NOTABLE),
            (np.flatnonzero(~is_house), np.flatnonzero(is_house)),
            (texts.compress(~is_house, axis=1), texts[:4].compress(is_house, axis=1)),
            (own.name[of_district], name[of_district]),
        )


class Scored(NamedTuple):
    """Listings that fit."""

    listing: Array
    cost: Array
    fit: Array

    def take(self, rows: Array) -> Scored:
        """Some of them."""
        return Scored(*(each[rows] for each in self))

    def best(self, count: int) -> Scored:
        """The cheapest, in no order. Whole names come before all others."""
        if len(self.cost) <= count:
            return self
        return self.take(np.argpartition(self.cost + 100 * (self.fit > EXACT), count)[:count])

    def loosened(self, cost: float) -> Scored:
        """The same as mere suggestions."""
        return Scored(self.listing, self.cost + cost, np.full_like(self.fit, LOOSE))


class _Typed(NamedTuple):
    how: Array
    where: Array
    count_of_names: int
    as_locality: Array
    holders: dict[bool, Array]


class Scorer:
    """Serves one search, whose readings of the text share their words."""

    def __init__(self, index: WordIndex, listings: Listings) -> None:
        self._index, self._listings = index, listings
        self._typed: dict[str, _Typed] = {}

    def score(self, words: list[str], *, houses: bool) -> Scored:
        """The listings of addresses, or of all else, that the words fit. One may come twice."""
        among = self._listings.of_kind[houses]
        parts = [self._by_spelling(words, among)]
        if len(words) <= MOST_WORDS and len(among):
            parts.append(self._by_words(words, among, houses))
        listing, cost, fit = map(np.concatenate, zip(*parts, strict=True))
        letters = self._index.letters[self._listings.name[listing]]
        return Scored(listing, cost + self._listings.cost[listing] + _LETTER_COST * letters, fit)

    def _word(self, word: str) -> _Typed:
        if word not in self._typed:
            match = self._index.match(word)
            as_locality = match.how.copy()
            name, alias = self._listings.district_aliases
            np.minimum.at(as_locality, name, match.how[alias])
            self._typed[word] = _Typed(*match, as_locality, {})
        return self._typed[word]

    def _meets(self, word: _Typed, listing: Array) -> tuple[Array, Array]:
        """How a word meets each listing's name, and how its locality."""
        listings = self._listings
        in_locality = word.as_locality[listings.locality.take(listing, axis=1)].min(axis=0)
        return word.how[listings.name[listing]], in_locality

    def _holds(self, word: _Typed, houses: bool) -> Array:
        """For every listing, whether the word meets its name or its locality at all."""
        if houses not in word.holders:
            is_met, among = word.as_locality < ABSENT, self._listings.of_kind[houses]
            holds = np.zeros(len(self._listings.name), bool)
            holds[among] = is_met.take(self._listings.texts_of_kind[houses]).any(axis=0)
            word.holders[houses] = holds
        return word.holders[houses]

    def _by_words(self, words: list[str], listing: Array, houses: bool) -> Scored:
        typed = [self._word(word) for word in dict.fromkeys(words)]
        for word in sorted(typed, key=lambda word: word.count_of_names):
            listing = listing[self._holds(word, houses)[listing]]
            if len(listing) == 0:
                return Scored(listing, np.zeros(0), np.zeros(0, int))

        name = self._listings.name[listing]
        cost, covered = np.zeros(len(listing)), np.zeros(len(listing), np.uint16)
        same, begun, slips = np.zeros((3, len(listing)), np.uint8)
        for word in typed:
            in_name, in_locality = self._meets(word, listing)
            how, is_named = np.minimum(in_name, in_locality), in_name <= in_locality
            cost += _WORD_COST[how] + _LOCALITY_COST * ~is_named
            covered |= word.where[name] * is_named
            same += in_name == SAME
            begun += how == BEGUN
            slips += how == SLIP
        missing = np.bitwise_count(self._index.all_words[name] & ~covered)
        part_cost = _PART_COST - _SIGHT_GAIN * self._listings.is_sight[listing]
        cost += part_cost * (missing > 0) + _MISSING_WORD_COST * missing
        is_whole = missing == 0
        is_near = is_whole & (slips == 1) & (begun == 0)
        is_near |= (same > 0) & (slips == 0) & (is_whole | (begun == 0))
        # A begun number is another number, and a few letters could mean almost anything.
        for number in filter(str.isdigit, words):
            is_near &= np.minimum(*self._meets(self._word(number), listing)) == SAME
        is_near &= sum(map(len, words)) >= _SHORTEST_NEAR
        fit = np.where(is_near, np.where(is_whole | (same > 1) | houses, NEAR, PART), LOOSE)

        exact = np.flatnonzero(is_whole & (slips + begun == 0))
        fit[exact] = EXACT
        phrase, plain = f" {' '.join(words)} ", self._index.plain
        repeated_numbers = [word for word in words if word.isdigit() and words.count(word) > 1]
        for each in np.unique(name[exact])[:_MOST_CHECKED].tolist():
            # In "Route 66 66", the second number is a house's.
            is_used_twice = any(plain[each].split().count(n) == 1 for n in repeated_numbers)
            if is_used_twice or f" {plain[each]} " not in phrase:
                disordered = exact[name[exact] == each]
                fit[disordered] = LOOSE if is_used_twice else NEAR
                cost[disordered] += _DISORDER_COST
        return Scored(listing, cost, fit).take(np.flatnonzero((covered > 0) & (slips <= 2)))

    def _by_spelling(self, words: list[str], listing: Array) -> Scored:
        """Whole names, for slips that fall on a space or in a very short word."""
        index, is_long = self._index, sum(map(len, words)) >= _SHORTEST_NEAR
        found = index.spelt_like(words)
        fit = np.full(len(index.plain), -1, np.int8)
        for name, slips in found:
            # Gate A is no misspelling of Gate B.
            is_near = is_long and _initials(words) == _initials(index.plain[name].split())
            fit[name] = EXACT if slips == 0 else NEAR if is_near else LOOSE
        listing = listing[fit[self._listings.name[listing]] >= 0] if found else listing[:0]
        own = fit[self._listings.name[listing]]
        return Scored(listing, np.where(own == EXACT, 0.1, _WORD_COST[SLIP] + 0.1), own)


def _initials(words: list[str]) -> list[str]:
    return [word for word in words if len(word) == 1]
