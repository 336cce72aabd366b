"""A learned model of delays and road times, and its file."""

from __future__ import annotations

import html
import os
from dataclasses import asdict, dataclass, field
from datetime import date

from planner.graph.clock import date_of
from planner.graph.storage.archive import Archive, opened, table_arrays, table_from
from planner.report import Finding, Report
from planner.uncertainty.roads.model import RoadModel
from planner.uncertainty.transit.live_model import LiveModel
from planner.uncertainty.transit.model import TransitModel

FORMAT_VERSION = 2
_KIND = "uncertainty model"


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """How vehicles and roads vary. Get one from `learn` or `Uncertainty.load`.

    Plan with it through `Network.with_uncertainty`. Print it to see what it covers.

    Attributes
    ----------
    coverage
        For the network that it was learned on, the share of the timetable's calls whose delays
        come from each level of detail. The shares add up to 1, with "assumed".
    report
        The observations that were left out, with counts.
    """

    transit: TransitModel
    roads: RoadModel
    coverage: dict[str, float]
    report: Report
    live: LiveModel = field(default_factory=LiveModel.empty)

    @property
    def days(self) -> tuple[date, ...]:
        """The service dates from which transit delays were learned."""
        return tuple(map(date_of, self.transit.day))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file. A failure spares the old one."""
        self.archive().save(path)

    def archive(self) -> Archive:
        """The model as its file holds it."""
        meta, arrays = self.roads.to_archive()
        meta |= {"coverage": self.coverage, "findings": [asdict(each) for each in self.report]}
        arrays = arrays | table_arrays("transit", self.transit) | table_arrays("live", self.live)
        return Archive(_KIND, FORMAT_VERSION, meta, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Uncertainty:
        """Open a model that `save` wrote.

        Raises
        ------
        InputError
            If the file is missing, damaged, or from a newer Leaveby.
        """
        with opened(path, _KIND, FORMAT_VERSION) as archive:
            _, _, meta, arrays = archive
            transit = table_from("transit", TransitModel, archive)
            transit.check()
            live = table_from("live", LiveModel, archive)
            live.check()
            coverage = {str(level): float(share) for level, share in meta["coverage"].items()}
            report = Report(findings=[Finding(**finding) for finding in meta["findings"]])
            return cls(transit, RoadModel.from_archive(meta, arrays), coverage, report, live)

    def __repr__(self) -> str:
        lines = ["Transit: nothing observed, so all delays are assumed."]
        if days := self.days:
            lines = [
                f"Transit: learned from {len(days)} day{'s' * (len(days) > 1)}, {days[0]} to "
                f"{days[-1]}. The timetable's calls, by where their delays come from:",
                *(f"  {share:6.1%}  {level}" for level, share in self.coverage.items()),
                f"Weekdays and weekends: {'apart' if self.transit.tells_weekends else 'alike'}. "
                f"Days with all runs in lockstep: {self.transit.lockstep_share:.0%}.",
                f"How live delays develop: {'learned' if len(self.live.cell) else 'the default'}.",
            ]
        return "\n".join([*lines, self.roads.coverage, *map(str, self.report)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
