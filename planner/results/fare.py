"""What a journey costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

# The currencies of ISO 4217 that are not written with two decimals.
_WHOLE = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF"
_DECIMALS = dict.fromkeys(_WHOLE.split(), 0)
_DECIMALS |= dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3)


class FarePart(NamedTuple):
    """One payment. `legs` are the positions in `Journey.legs` of the rides that it is for.

    `kind` is "ride" or "transfer". A transfer may be free, or negative as a discount.
    """

    amount: Decimal
    kind: str
    legs: tuple[int, ...]
    feed: str
    product_id: str | None
    name: str | None
    media: str | None


@dataclass(frozen=True)
class Fare:
    """The least that the feeds' rules let one rider pay. Without a ride it has no currency."""

    amount: Decimal
    currency: str | None
    parts: tuple[FarePart, ...]

    def to_dict(self) -> dict[str, Any]:
        """The fare as JSON types. Amounts are text, so that they stay exact."""
        parts = [
            {**part._asdict(), "amount": f"{part.amount:f}", "legs": list(part.legs)}
            for part in self.parts
        ]
        return {"amount": f"{self.amount:f}", "currency": self.currency, "parts": parts}

    def __str__(self) -> str:
        return f"{self.amount:f} {self.currency or ''}".strip()


class Quote(NamedTuple):
    """A fare, or the reason why there is none."""

    fare: Fare | None
    reason: str | None = None
    has_rules: bool = False  # whether any feed that is ridden states fares
    needs_rebuild: bool = False

    def lines(self) -> list[str]:
        """For a printed journey, which says nothing of fares where its feeds do not."""
        if not self.has_rules:
            return []
        return [f"Fare: {self.fare}" if self.fare else f"Fare unknown. {self.reason}"]

    def columns(self, leg_count: int) -> dict[str, list[Any]]:
        """For a table of legs. Each payment stands at the first leg that it is for."""
        paid = [Decimal(0)] * leg_count
        for part in self.fare.parts if self.fare else ():
            paid[part.legs[0]] += part.amount
        return {
            "fare": [float(each) if self.fare else math.nan for each in paid],
            "currency": [self.fare and self.fare.currency] * leg_count,
            "fare_reason": [self.reason] * leg_count,
        }


def in_currency(amount: Decimal, currency: str) -> Decimal:
    """An amount with its currency's usual decimals, or with more if rounding would change it."""
    usual = amount.quantize(Decimal(10) ** -_DECIMALS.get(currency, 2))
    return usual if usual == amount else amount.normalize()
