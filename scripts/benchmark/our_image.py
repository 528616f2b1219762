"""Times our image of `scene.py`, with the order and the grid that make it soonest."""

from collections.abc import Callable
from functools import partial

import h5py  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np
import scene
from cases import write
from peer_cases import Floats
from runner import Report, Runner

# The deck is in metres and seconds.
WAVELENGTH, FREQUENCY = 100.0, 20.0


def deck(task: str, order: int, cells: float, source: Floats, receivers: Floats) -> str:
    return f"""task = "{task}"
medium.velocity = {WAVELENGTH * FREQUENCY}
medium.shape = {(np.ceil(scene.SIDES * cells) + 1).astype(int).tolist()}
medium.spacing = {WAVELENGTH / cells}
wavelet = {{ frequency = {FREQUENCY}, delay = {scene.DELAY / FREQUENCY} }}
solver = {{ order = {order}, weights = "optimised" }}
[survey]
sources = {[(WAVELENGTH * source).tolist()]}
receivers = {(WAVELENGTH * receivers).tolist()}
interval = {scene.INTERVAL / FREQUENCY}
"""


def error(runner: Runner, order: int, cells: float) -> float:
    text = deck("model", order, cells, scene.TEST_SOURCE, scene.TEST_RECEIVERS)
    duration = f"duration = {scene.TEST_DURATION / FREQUENCY}"
    runner.run(write(runner.folder, "test.toml", text + duration))
    with h5py.File(runner.out / "result.h5") as results:
        times, traces = results["data/time"][:], results["data/traces"][0]
    ranges = np.linalg.norm(scene.TEST_RECEIVERS - scene.TEST_SOURCE, axis=1)
    return scene.error(FREQUENCY * times, WAVELENGTH * traces.T, ranges)


def with_order(runner: Runner, order: int) -> Callable[[], Report]:
    """What makes the image on the coarsest grid that is accurate enough."""
    fewest, cells, found = 5.0, 10.0, None
    for _ in range(5):
        middle = (fewest + cells) / 2
        if (off := error(runner, order, middle)) <= scene.MOST_ERROR:
            cells, found = middle, off
        else:
            fewest = middle
    if found is None:
        raise SystemExit(f"At order {order}, our traces are {off:.1%} off on the finest grid.")
    return partial(migrate, runner, order, cells, found)


def migrate(runner: Runner, order: int, cells: float, found: float) -> Report:
    times = np.arange(0, scene.DURATION, scene.INTERVAL)
    echoes = scene.echoes(times, scene.SOURCE, scene.receivers())
    np.save(runner.folder / "echoes.npy", np.ascontiguousarray(echoes.T[None], dtype=np.float32))
    text = deck("image", order, cells, scene.SOURCE, scene.receivers())
    rest = '[data]\nfile = "echoes.npy"\n[image]\nmethod = "rtm"\n'
    run = runner.run(write(runner.folder, "image.toml", text + rest))
    with h5py.File(runner.out / "result.h5") as results:
        scene.check_image(results["image/standard"][:], 1 / cells)
    steps = 1 / (FREQUENCY * run["step"])
    return {**run, "order": order, "cells": cells, "steps": steps, "error": found}


def quickest(runner: Runner) -> Callable[[], Report]:
    entrants = [with_order(runner, order) for order in scene.ORDERS]
    return min(entrants, key=lambda entrant: entrant()["cpu_seconds"])
