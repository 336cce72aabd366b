"""Fares v2: the cheapest way to pay for legs in a row, with the rules for transfers between them.

Dynamic programming from leg to leg. A transfer rule that matches is always applied, and holds only
while the rider keeps to one medium, such as a card.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.graph.transit.fare_columns import (
    A_AB_B,
    AB,
    END_TO_END,
    NO_LIMIT,
    START_TO_END,
    START_TO_START,
)
from planner.queries.fares.leg_rules import Eligibility, effective_legs, matching_rules
from planner.queries.fares.tariff import (
    BLANK,
    OpenFare,
    Payment,
    PricedLeg,
    Tariff,
    leg_text,
    positions,
)
from planner.queries.inputs.options import Rider
from planner.results.leg import elapsed


class _Choice(NamedTuple):
    """One way to pay for a leg by itself."""

    group: int
    offer: int


class _Ticket(NamedTuple):
    """All that the price of the next leg depends on."""

    group: int
    media: int
    bought: int  # the offer, if the leg was paid by itself; `BLANK` after a transfer
    # The groups of the rule that led here, and how many transfers in a row it has covered.
    streak: tuple[int, int] | None = None
    transfers: int = 0


def leg_payments(tariff: Tariff, legs: Sequence[PricedLeg], rider: Rider) -> list[Payment]:
    """What to pay for one feed's rides."""
    return _Purchase(tariff, effective_legs(tariff, legs), rider).cheapest()


class _Purchase:
    def __init__(self, tariff: Tariff, legs: list[list[PricedLeg]], rider: Rider) -> None:
        self._tariff, self._table, self._legs, self._rider = tariff, tariff.table, legs, rider
        self._eligible = Eligibility.of(tariff, rider)

    def cheapest(self) -> list[Payment]:
        best = {_Ticket(BLANK, BLANK, BLANK): (0, list[Payment]())}
        considered: set[int] = set()
        for at in range(len(self._legs)):
            choices, before, best = self._choices(at), best, {}
            for ticket, (_, paid) in before.items():
                for following, payments in self._steps(at, ticket, paid, choices):
                    considered.update(each.offer for each in payments)
                    total = sum(self._tariff.amount(each.offer) for each in payments)
                    if following not in best or total < best[following][0]:
                        best[following] = total, payments
            if not best:
                raise OpenFare(
                    f"The fares of {self._tariff.name} do not say what it costs to stay seated "
                    f"into another network, on {leg_text(self._legs[at])}."
                )
        self._tariff.require_one_currency(considered)
        return min(best.values(), key=lambda each: each[0])[1]

    def _choices(self, at: int) -> list[_Choice]:
        """For each group and medium, the cheapest offer. Faulty ones are kept beside it."""
        tariff, table = self._tariff, self._table
        rows = matching_rules(tariff, self._legs[at])
        rules = zip(
            table.scope_group[rows].tolist(), table.scope_product[rows].tolist(), strict=True
        )
        choices = [
            _Choice(group, offer)
            for group, product in dict.fromkeys(rules)
            for offer in self._eligible.offers(tariff, product)
        ]
        if not choices:
            category, media = self._rider
            who = f"rider category {category!r}" if category else "a default rider category"
            raise tariff.no_fare(self._legs[at], f" for {who}" + f" with {media!r}" * bool(media))
        kept: dict[tuple[int, ...], _Choice] = {}
        columns = table.offer_media, table.offer_currency, table.offer_open
        for choice in sorted(choices, key=lambda each: table.offer_amount.item(each.offer)):
            # Groups that no transfer rule names all behave alike.
            named = (choice.group in tariff.named[f"discount_{end}"] for end in ("from", "to"))
            group = choice.group if any(named) else BLANK - (choice.group != BLANK)
            kept.setdefault((group, *(each.item(choice.offer) for each in columns)), choice)
        return list(kept.values())

    def _steps(
        self, at: int, ticket: _Ticket, paid: list[Payment], choices: list[_Choice]
    ) -> Iterator[tuple[_Ticket, list[Payment]]]:
        """Each way to go on from a ticket to the leg `at`, with all that is then paid."""
        legs = self._legs[at]
        same_media = [each for each in choices if self._media(ticket.media, each.offer) is not None]
        # A rider changes the medium only where the leg cannot be paid with the one in use.
        for choice in same_media or choices:
            transfers = list(self._transfers(at, ticket, paid, choice))
            yield from transfers
            if not transfers and not (at and legs[0].leg.stays_seated):
                own = self._table.offer_media.item(choice.offer)
                bought = _Ticket(choice.group, own, choice.offer)
                yield bought, [*paid, Payment(choice.offer, "ride", positions(legs))]

    def _transfers(
        self, at: int, ticket: _Ticket, paid: list[Payment], choice: _Choice
    ) -> Iterator[tuple[_Ticket, list[Payment]]]:
        if BLANK in (ticket.group, choice.group):
            return
        tariff, table, legs = self._tariff, self._table, positions(self._legs[at])
        ends = ("discount_from", ticket.group), ("discount_to", choice.group)
        first, second = (group if group in tariff.named[name] else BLANK for name, group in ends)
        count = ticket.transfers + 1 if ticket.streak == (first, second) else 1
        if (in_use := self._media(ticket.media, choice.offer)) is None:
            return
        for rule in self._rules(at, (first, second), count):
            product, kind = table.discount_product.item(rule), table.discount_kind[rule]
            for offer in [BLANK] if product == BLANK else self._eligible.offers(tariff, product):
                if (media := self._media(in_use, offer)) is None:
                    continue
                payments = [*paid, Payment(offer, "transfer", legs)]
                if kind == AB and ticket.bought != BLANK:
                    payments = [*paid[:-1], Payment(offer, "transfer", paid[-1].legs + legs)]
                elif kind == A_AB_B:
                    payments.append(Payment(choice.offer, "ride", legs))
                yield _Ticket(choice.group, media, BLANK, (first, second), count), payments

    def _rules(self, at: int, groups: tuple[int, int], count: int) -> list[int]:
        """The rules that allow the `count`th transfer in a row, and the fewest beyond it."""
        table = self._table
        rows = self._tariff.discounts_from(groups[:1])
        allowed = {
            rule: math.inf if table.discount_count[rule] == NO_LIMIT else table.discount_count[rule]
            for rule in rows[table.discount_to[rows] == groups[1]].tolist()
            if self._is_in_time(rule, self._legs[at - count], self._legs[at])
        }
        fewest = min((most for most in allowed.values() if most >= count), default=None)
        possible = [rule for rule, most in allowed.items() if most >= count]
        self._tariff.require_sound(table.discount_open[possible], self._legs[at])
        return [rule for rule in possible if allowed[rule] == fewest]

    def _is_in_time(self, rule: int, first: list[PricedLeg], last: list[PricedLeg]) -> bool:
        span, limit = self._table.discount_span[rule], self._table.discount_seconds.item(rule)
        from_start, to_end = span <= START_TO_START, span in (START_TO_END, END_TO_END)
        start = first[0].leg.departure if from_start else first[-1].leg.arrival
        end = last[-1].leg.arrival if to_end else last[0].leg.departure
        return bool(limit == NO_LIMIT or elapsed(start, end).total_seconds() <= limit)

    def _media(self, in_use: int, offer: int) -> int | None:
        """The medium in use once an offer is bought too, or None if it needs another."""
        own = BLANK if offer == BLANK else self._table.offer_media.item(offer)
        return max(own, in_use) if own == in_use or BLANK in (own, in_use) else None
