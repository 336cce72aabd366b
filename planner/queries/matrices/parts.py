"""A matrix on disk: a folder of Parquet parts, and a manifest of the run that made them."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from planner.errors import InputError
from planner.files import UNFINISHED, replacing
from planner.queries.matrices.matrix import Cells, Effort
from planner.queries.matrices.workers import compute, parts_of

FORMAT_VERSION = 1
_FILE_MANAGERS_OWN = (".DS_Store", "Thumbs.db", "desktop.ini")
_MANIFEST = "_manifest.json"  # Parquet readers pass over names that start with "_" or ".".


def write_parts(cells: Cells, folder: Path, effort: Effort) -> None:
    """Compute and write the parts that the folder lacks."""
    for ids in (cells.origin_ids, cells.destination_ids):
        if pd.api.types.infer_dtype(ids).startswith("mixed"):
            raise InputError("Parquet needs ids of one kind. Make them all text, or all numbers.")
    request, parts = cells.request, parts_of(cells.request)
    rows = [cells.count(part) for part in parts]
    _claim(folder, {"version": FORMAT_VERSION, "inputs": _inputs(cells), "rows": rows})
    missing = [at for at, count in enumerate(rows) if not _is_whole(_part_file(folder, at), count)]
    effort.advance(
        len(request.sources.lat) - sum(parts[at].stop - parts[at].start for at in missing)
    )
    pieces, done = [], 0
    for sources, seconds in compute(
        request, [parts[at] for at in missing], effort.threads, effort.cluster
    ):
        pieces.append(seconds)
        effort.advance(len(seconds))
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


def _claim(folder: Path, manifest: dict[str, Any]) -> None:
    """Start a run in an empty folder, or make sure that the folder holds this very run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for scratch in folder.glob(f"{UNFINISHED}*"):
            scratch.unlink()
        is_new = all(each.name in _FILE_MANAGERS_OWN for each in folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder: {error.strerror}.") from None
    if is_new:
        with replacing(folder / _MANIFEST) as scratch:
            scratch.write_text(json.dumps(manifest, indent=1), "utf-8")
        return
    earlier = _read_manifest(folder)
    changed = [
        name for name, value in manifest["inputs"].items() if earlier["inputs"].get(name) != value
    ]
    if changed or earlier["rows"] != manifest["rows"]:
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
        return {"inputs": dict(manifest["inputs"]), "rows": list(manifest["rows"])}
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(
            f"{folder} holds no readable {_MANIFEST}, so it is not a matrix of Leaveby's. "
            "To write one, choose an empty folder."
        ) from None


def _inputs(cells: Cells) -> dict[str, Any]:
    """Everything on which the results depend, as JSON, with digests for what is large."""
    request, context = cells.request, cells.request.context
    origins, destinations = (request.sources, request.targets)[:: request.direction]
    data = context.indexes.data
    inputs = {
        "network": _digest((data.streets, data.timetable, data.timezone)),
        "incidents or live updates": _digest(context.disruptions),
        "uncertainty model": _digest(context.uncertainty and context.uncertainty.archive().arrays),
        "origins": _digest((origins, cells.origin_ids.tolist())),
        "destinations": _digest((destinations, cells.destination_ids.tolist())),
        "pairs": _digest(cells.pairs),
        "depart_at" if request.is_forward else "arrive_by": context.local(request.time).isoformat(),
        "window": request.window.minutes,
        "percentiles": request.window.percentiles,
        **dataclasses.asdict(request.options),
    }
    plain: dict[str, Any] = json.loads(json.dumps(inputs))
    return plain


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    if isinstance(value, np.ndarray):
        digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return digest.hexdigest()
    if isinstance(value, Mapping | set | frozenset):
        members = sorted(map(_digest, value.items() if isinstance(value, Mapping) else value))
    elif isinstance(value, tuple):
        members = list(map(_digest, value))
    elif hasattr(value, "__dict__"):
        members = [_digest(vars(value))]
    else:
        members = [repr(value)]
    digest.update(" ".join(members).encode(errors="replace"))
    return digest.hexdigest()
