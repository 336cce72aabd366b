"""Writing tables and pictures in the format that a file's ending names."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leaveby.cli.app import say_csv, say_error
from planner.errors import InputError
from planner.files import replacing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_GEO_DRIVERS = {".geojson": "GeoJSON", ".json": "GeoJSON", ".gpkg": "GPKG"}
TABLE_ENDINGS = (".csv", ".parquet", *_GEO_DRIVERS)
PICTURE_ENDINGS = (".png", ".svg", ".pdf")


def check_ending(path: Path | None, endings: tuple[str, ...]) -> None:
    """Refuse a file that could not be written, before the work that would fill it."""
    if path is not None and path.suffix.lower() not in endings:
        raise InputError(
            f"Cannot tell how to write {path}. End it in one of: {', '.join(endings)}."
        )
    if path is not None and not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")


def spare_inputs(output: Path | None, inputs: Iterable[Path | str | None]) -> None:
    """Refuse to write over one of a command's own inputs."""
    for source in inputs:
        if output and source and _is_same_file(Path(source), output):
            raise InputError(f"{output} is one of the inputs. Choose another name for the output.")


def _is_same_file(one: Path, other: Path) -> bool:
    """Asked of the system, since on macOS and Windows names that differ in case are one file."""
    try:
        return one.expanduser().samefile(other.expanduser())
    except (OSError, ValueError, RuntimeError):  # One is no file, so there is nothing to lose.
        return False


def write_table(
    frame: pd.DataFrame, path: Path | None, geometry: Callable[[], Any] | None = None
) -> None:
    """Write a table, or print it as CSV. `geometry` makes its shapes, if a format needs them."""
    if path is None:
        say_csv(_for_spreadsheets(frame).to_csv(index=False, lineterminator="\n").rstrip("\n"))
        return
    ending = path.suffix.lower()
    with replacing(path) as scratch:
        if ending == ".csv":
            _for_spreadsheets(frame).to_csv(scratch, index=False)
        elif ending == ".parquet":
            frame.to_parquet(scratch, index=False)
        else:
            _write_shapes(frame, geometry, scratch, path)
    say_error(f"Wrote {len(frame):,} rows to {path}")


def _write_shapes(
    frame: pd.DataFrame, geometry: Callable[[], Any] | None, scratch: Path, path: Path
) -> None:
    import geopandas

    if not isinstance(frame, geopandas.GeoDataFrame):
        shapes = geometry() if geometry else [None] * len(frame)
        frame = geopandas.GeoDataFrame(frame, geometry=shapes, crs=4326)
    try:
        frame.to_file(scratch, driver=_GEO_DRIVERS[path.suffix.lower()], layer=path.stem)
    except RuntimeError as error:  # GDAL's errors, such as a full disk
        raise OSError(str(error)) from error


def _for_spreadsheets(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    import pandas as pd

    frame = pd.DataFrame(frame.to_wkt(rounding_precision=6) if hasattr(frame, "to_wkt") else frame)
    for name in frame.select_dtypes(["object", "string"]):
        text = frame[name].astype("string")
        risky = text.str.match(r"\s*[=+\-@]|[\t\r]", na=False)
        if risky.any():
            risky &= ~text.str.fullmatch(r"-\d+(\.\d+)?", na=False)
            frame = frame.assign(**{name: text.mask(risky, "'" + text)})
    return frame


def write_plot(plot: Callable[[], Axes], path: Path | None) -> None:
    """Draw a plot into a file, if one is named."""
    if path is not None:
        import matplotlib

        matplotlib.use("Agg")
        with replacing(path) as scratch:
            plot().figure.savefig(scratch, dpi=150)  # type: ignore[union-attr]


def write_map(explore: Callable[[], Any], path: Path | None) -> None:
    """Draw a map into an HTML file, if one is named."""
    check_ending(path, (".html", ".htm"))
    if path is not None:
        with replacing(path) as scratch:
            explore().save(scratch)
