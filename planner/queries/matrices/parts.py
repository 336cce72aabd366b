"""A matrix on disk: a folder of Parquet parts, and a manifest of the run that made them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from planner.errors import InputError
from planner.files import UNFINISHED, replacing
from planner.queries.matrices.matrix import Cells, Effort, require_plain_ids
from planner.queries.matrices.run_inputs import changed_inputs, run_inputs
from planner.queries.matrices.workers import parts_of

FORMAT_VERSION = 2
_FILE_MANAGERS_OWN = (".DS_Store", "Thumbs.db", "desktop.ini")
_MANIFEST = "_manifest.json"  # Parquet readers pass over names that start with "_" or ".".


def write_parts(cells: Cells, folder: Path, effort: Effort) -> None:
    """Compute and write the parts that the folder lacks."""
    require_plain_ids(cells.origin_ids, cells.destination_ids)
    request, parts = cells.request, parts_of(cells.request)
    rows = [cells.count(part) for part in parts]
    _claim(folder, cells, rows)
    missing = [at for at, count in enumerate(rows) if not _is_whole(_part_file(folder, at), count)]
    effort.advance(
        len(request.sources.lat) - sum(parts[at].stop - parts[at].start for at in missing)
    )
    pieces, done = [], 0
    for sources, results in cells.results([parts[at] for at in missing], effort):
        pieces.append(results)
        effort.advance(sources.stop - sources.start)
        if sources.stop == parts[missing[done]].stop:
            frame = cells.part(parts[missing[done]], np.concatenate(pieces))
            with replacing(_part_file(folder, missing[done])) as scratch:
                frame.to_parquet(scratch, index=False)
            pieces, done = [], done + 1


def read_parts(folder: Path) -> pd.DataFrame:
    """All rows of a finished run."""
    rows = _read_manifest(folder)["rows"]
    files = [_part_file(folder, at) for at in range(len(rows))]
    missing = [file for file, count in zip(files, rows, strict=True) if not _is_whole(file, count)]
    if missing:
        raise InputError(
            f"{folder} lacks {len(missing):,} of its {len(files):,} parts, such as "
            f"{missing[0].name}. Repeat the call that wrote it, to finish it."
        )
    if not files:
        return pd.DataFrame(columns=["from_id", "to_id", "travel_time"])
    return pd.concat(map(pd.read_parquet, files), ignore_index=True)


def _part_file(folder: Path, number: int) -> Path:
    return folder / f"part-{number:06}.parquet"


def _is_whole(file: Path, rows: int) -> bool:
    try:
        return bool(pq.read_metadata(file).num_rows == rows)
    except (OSError, pa.ArrowException):
        return False


def _claim(folder: Path, cells: Cells, rows: list[int]) -> None:
    """Start a run in an empty folder, or make sure that the folder holds this very run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for scratch in folder.glob(f"{UNFINISHED}*"):
            scratch.unlink()
        is_new = all(each.name in _FILE_MANAGERS_OWN for each in folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder: {error.strerror}.") from None
    if is_new:
        inputs = run_inputs(cells, FORMAT_VERSION)
        manifest = {"version": FORMAT_VERSION, "inputs": inputs, "rows": rows}
        with replacing(folder / _MANIFEST) as scratch:
            scratch.write_text(json.dumps(manifest, indent=1), "utf-8")
        return
    earlier = _read_manifest(folder)
    changed = changed_inputs(earlier["inputs"], run_inputs(cells, earlier["version"]))
    if changed or earlier["rows"] != rows:
        differences = ", ".join(changed) or "its parts"
        raise InputError(
            f"{folder} holds a run that differs from this one in: {differences}. "
            "Repeat that run's call to resume it, or choose an empty folder."
        )


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / _MANIFEST).read_text("utf-8"))
        if manifest["version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has matrix format {manifest['version']}, which is newer than this "
                f"Leaveby reads (up to {FORMAT_VERSION}). Upgrade Leaveby."
            )
        return {**manifest, "inputs": dict(manifest["inputs"]), "rows": list(manifest["rows"])}
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(
            f"{folder} holds no readable {_MANIFEST}, so it is not a matrix of Leaveby's. "
            "To write one, choose an empty folder."
        ) from None
