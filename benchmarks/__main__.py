"""Run every benchmark, or those named, and print the results as Markdown tables."""

import importlib
import os
import sys
from pathlib import Path

TOPICS = (
    "peers",
    "agreement",
    "cars",
    "scale",
    "new_york",
    "transit_speed",
    "transfer_rules",
    "blocks",
    "caches",
    "first_use",
    "journey_tables",
    "profiles",
    "last_mile",
    "reliability",
    "reliable_drives",
    "real_drives",
    "reliable_matrix",
    "live",
    "scenarios",
    "hills",
    "places",
    "server",
)


def main(topics: list[str]) -> None:
    """The real cities are looked for in the folder that LEAVEBY_DATA names."""
    data = Path(os.environ["LEAVEBY_DATA"]) if os.environ.get("LEAVEBY_DATA") else None
    if data is None:
        print("LEAVEBY_DATA names no folder of real cities: running on the synthetic demo town,")
        print("without the peers.")
    for topic in topics or TOPICS:
        module = importlib.import_module(f"benchmarks.{topic}")
        print(
            f"\n## {topic}\n\n| What | Measured | Target | Holds |\n|---|---|---|---|", flush=True
        )
        for row in module.run(data):
            holds = "" if row.holds is None else "yes" if row.holds else "NO"
            print(f"| {row.what} | {row.measured} | {row.target} | {holds} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
