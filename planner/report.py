"""What a reader repaired, dropped or ignored, with counts and an example of each."""

from __future__ import annotations

import html
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from planner.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Action = Literal["repaired", "dropped", "ignored", "assumed"]


@dataclass(frozen=True)
class Finding:
    """One kind of trouble in one source.

    Faulty input is `repaired` or `dropped`. Valid input that Leaveby has no use for is `ignored`,
    and a gap that the format allows is filled with something `assumed`.
    """

    source: str
    action: Action
    what: str
    count: int
    example: str

    def __str__(self) -> str:
        example = f" (for example {self.example})" if self.example else ""
        return f"{self.source}: {self.action} {self.count:,} {self.what}{example}"


@dataclass
class Report:
    """The findings of an import. Iterate over it, print it, or call `to_frame`.

    Attributes
    ----------
    served
        The first and last served date of each feed, as ISO text.
    """

    strict: bool = False
    findings: list[Finding] = field(default_factory=list)
    served: dict[str, tuple[str, str]] = field(default_factory=dict)

    def add(
        self,
        source: str,
        action: Action,
        what: str,
        count: int,
        example: object = "",
        *,
        is_valid: bool = False,
    ) -> None:
        """Count things, named by the plural phrase `what`.

        A strict report refuses what is repaired or dropped, unless it `is_valid` by its format.
        """
        if count == 0:
            return
        if self.strict and action in ("repaired", "dropped") and not is_valid:
            raise InputError(
                f"{source}: {int(count):,} {what} (for example {example}). "
                f"Correct the file, or leave out strict to have them {action}."
            )
        for at, known in enumerate(self.findings):
            if (known.source, known.action, known.what) == (source, action, what):
                self.findings[at] = replace(known, count=known.count + int(count))
                return
        self.findings.append(Finding(source, action, what, int(count), str(example)[:200]))

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def to_frame(self) -> pd.DataFrame:
        """One row a finding."""
        import pandas as pd

        columns = ["source", "action", "what", "count", "example"]
        return pd.DataFrame([asdict(finding) for finding in self], columns=columns)

    def __repr__(self) -> str:
        served = [f"{feed}: served from {a} to {b}" for feed, (a, b) in self.served.items()]
        findings = [str(finding) for finding in self] or ["Nothing repaired, dropped or ignored."]
        return "\n".join(served + findings)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
