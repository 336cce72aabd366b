"""Synthetic rasters of heights, and grids of streets to lay over them."""

import math
import random
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyproj
import rasterio

from planner.graph.geo import METRES_PER_DEGREE
from tests.support.maps import ORIGIN, position, street_map


def write_raster(folder, height, *, crs=4326, box=(-200, -200, 2200, 1700), name="h.tif", **more):
    """`height(east, north)` in about 10 m cells, over a box in metres from the maps' origin."""
    to_crs = pyproj.Transformer.from_crs(4326, pyproj.CRS(crs).to_2d(), always_xy=True)
    corners = [position(east, north)[::-1] for east in box[::2] for north in box[1::2]]
    x, y = to_crs.transform(*np.transpose(corners))
    width, rows = (box[2] - box[0]) // 10, (box[3] - box[1]) // 10
    step_x, step_y = np.ptp(x) / width, -np.ptp(y) / rows
    column, row = np.meshgrid(np.arange(width) + 0.5, np.arange(rows) + 0.5)
    lon, lat = to_crs.transform(
        min(x) + step_x * column, max(y) + step_y * row, direction="INVERSE"
    )
    east = (lon - ORIGIN[1]) * METRES_PER_DEGREE * math.cos(math.radians(ORIGIN[0]))
    values = height(east, (lat - ORIGIN[0]) * METRES_PER_DEGREE) + 0 * east
    place = {"crs": crs, "transform": rasterio.Affine(step_x, 0, min(x), 0, step_y, max(y))}
    path = Path(folder, name)
    with rasterio.open(path, "w", "GTiff", width, rows, 1, dtype="float32", **place, **more) as out:
        out.write(values.astype(np.float32), 1)
    return path


def random_hills(seed):
    """Smooth ground with slopes of up to about 15%."""
    a, b, c = (random.Random(f"{seed}{name}").uniform(0, 6) for name in "abc")
    return lambda x, y: 100 + 30 * np.sin(x / 300 + a) * np.cos(y / 350 + b) + (c - 3) * x / 100


def random_grid(seed):
    """Five by four junctions, 450 m apart. Each way's `lts` is its level of traffic stress."""
    chance = random.Random(seed)
    nodes = {
        f"c{c}r{r}": (450 * c + chance.uniform(-90, 90), 450 * r + chance.uniform(-90, 90))
        for c in range(5)
        for r in range(4)
    }
    lines = [[f"c{c}r{r}" for c in range(5)] for r in range(4)]
    lines += [[f"c{c}r{r}" for r in range(4)] for c in range(5)]
    kinds = ["residential", "residential", "secondary", "primary"]
    ways = {
        f"{a} {b}": f"highway={chance.choice(kinds)} lts={chance.randint(1, 4)}"
        for line in lines
        for a, b in pairwise(line)
    }
    return street_map(nodes, ways)
