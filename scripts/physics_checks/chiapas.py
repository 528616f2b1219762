"""Early-arrival inversion of hammer shots on a dry lake bed, judged by the authors' first-break picks.

The shots, picks and tomogram are from Bücker and others, "Water- and land-borne geophysical surveys
before and after the sudden water-level decrease of two large karst lakes in southern Mexico"
(CC BY 4.0).
"""

import math
import os
from pathlib import Path

import numpy as np
from scipy import interpolate, sparse  # type: ignore[import-untyped, import-not-found, unused-ignore]

from .folder import Array, Folder

SPACING, SHAPE, FIRST_X = 1.25, (97, 29), -2.5

DECK = f"""task = "invert"
medium = {{ velocity = "tomogram.npy", spacing = {SPACING}, origin = [{FIRST_X}, 0] }}
wavelet = {{ frequency = 30, delay = 0.02 }}
data = {{ file = "${{WAVEFOCUS_TEST_DATA}}/field/chiapas/hammer_MET19-5b/*.dat" }}

[invert]
bands = [[15, 40], [15, 50]]
iterations = 4
bounds = [170, 3200]
misfit = "normalised"
offsets = [7, 120]
smoothing = 5
probes = 0
window = {{ picks = "picks.csv", from = -0.005, to = 0.012 }}
"""
LAND = ["medium.top=free", "survey.force=z", "survey.geophone=z"]
CASES = {
    "pressure under an open top": [],
    "a hammer and geophones on a free surface": LAND,
    "the same at Q = 10": [*LAND, "medium.quality=10"],
}


def tomogram(path: Path) -> Array:
    """Its triangles' velocities, interpolated onto the grid."""
    words = path.read_text(encoding="utf-8").split()

    def block(name: str, skip: int, count: int) -> Array:
        first = words.index(name) + skip
        return np.array(words[first : first + count], dtype=float)

    points, cells = (int(words[words.index(name) + 1]) for name in ("POINTS", "CELLS"))
    corners = block("CELLS", 3, 4 * cells).astype(int).reshape(-1, 4)[:, 1:]
    centres = block("POINTS", 3, 3 * points).reshape(-1, 3)[corners, :2].mean(1) * [1, -1]
    nodes = tuple(np.indices(SHAPE) * SPACING)
    slowness = 1 / block("Velocity", 5, cells)
    linear, nearest = (
        interpolate.griddata(centres, slowness, nodes, kind) for kind in ("linear", "nearest")
    )
    return np.array(1 / np.where(np.isnan(linear), nearest, linear))


def picks(path: Path) -> Array:
    """Each one's source x, receiver x and time. The authors' x starts at the first shot."""
    lines = path.read_text(encoding="utf-8").splitlines()
    places = np.loadtxt(lines[2 : 2 + int(lines[0])])[:, 0] + FIRST_X
    rows = np.loadtxt([line for line in lines[4 + len(places) :] if len(line.split()) == 4])
    return np.column_stack([*places[rows[:, :2].astype(int).T - 1], rows[:, 2]])


def lateness(velocity: Array, picked: Array) -> Array:
    """Of the shortest paths through the nodes, after each pick."""
    numbers, edges = np.arange(velocity.size).reshape(SHAPE), []
    x, z = np.indices(SHAPE)
    for across, down in ((a, b) for a in range(6) for b in range(-5, 6) if math.gcd(a, b) == 1):
        inside = (x + across < SHAPE[0]) & (z + down >= 0) & (z + down < SHAPE[1])
        along = (np.arange(10)[:, None] + 0.5) / 10
        nodes = np.stack([x[inside] + along * across, z[inside] + along * down], -1)
        slowness = interpolate.interpn([np.arange(it) for it in SHAPE], 1 / velocity, nodes).mean(0)
        ends = numbers[x[inside] + across, z[inside] + down]
        edges.append((slowness * SPACING * math.hypot(across, down), numbers[inside], ends))
    times, starts, ends = (np.concatenate(one) for one in zip(*edges, strict=True))
    graph = sparse.csr_array((times, (starts, ends)), shape=(velocity.size,) * 2)
    stations = numbers[np.rint((picked[:, :2] - FIRST_X) / SPACING).astype(int), 0]
    sources, which = np.unique(stations[:, 0], return_inverse=True)
    arrivals = sparse.csgraph.dijkstra(graph, directed=False, indices=sources)
    return np.array(arrivals[which, stations[:, 1]] - picked[:, 2])


def chiapas(folder: Folder) -> None:
    data = Path(os.environ["WAVEFOCUS_TEST_DATA"], "field/chiapas/hammer_MET19-5b")
    start, picked = tomogram(data / "velocity.vtk"), picks(data / "MET19_5b_fbpick.pck")
    np.save(folder.path / "tomogram.npy", start)
    header = "source_x,receiver_x,time"
    np.savetxt(folder.path / "picks.csv", picked, delimiter=",", header=header, comments="")

    def show(name: str, velocity: Array) -> None:
        late = 1e3 * lateness(velocity, picked)
        print(f"  {name}: {np.sqrt(np.mean(late**2)):.2f}, {late.mean():.2f}, {late.std():.2f}")

    print("First arrivals less the picks, in ms: RMS, mean and standard deviation")
    show("the authors' tomogram", start)
    for number, (name, settings) in enumerate(CASES.items()):
        show(name, folder.run(f"chiapas-{number}", DECK, *settings).array("model/velocity"))
