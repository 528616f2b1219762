"""Times Devito's image of `scene.py`, with the order, grid and step that make it soonest.

    python devito_image.py plain|corrected

With `corrected`, the pulse and the traces are warped in frequency to undo leapfrog's dispersion, as
ours are. Devito has no such thing of its own. The warping is not timed.
"""

import json
import math
import sys
from dataclasses import dataclass, replace

import numpy as np
import scene
from devito_peer import Migration, Modelling, Solver, taylor_weights
from peer_cases import Floats, Nodes, ricker, timed

SPONGE = 20
FRAMES_A_PERIOD = 5
# The oblique one would hear the sponge, so `forecast_error` answers for other directions.
RECEIVER = scene.TEST_RECEIVERS[:1]
FREQUENCIES = np.arange(0.0125, 3.6, 0.025)


@dataclass(frozen=True)
class Scheme:
    order: int
    cells: float
    courant: float
    is_corrected: bool

    @property
    def step(self) -> float:
        return self.courant / self.cells

    def times(self, duration: float) -> Floats:
        return np.arange(0, duration, self.step)

    def nodes(self, points: Floats) -> Nodes:
        return np.asarray(np.rint(points * self.cells), dtype=int)

    def updates(self) -> float:
        return float(np.prod(self.nodes(scene.SIDES) + 1 + 2 * SPONGE)) / self.step

    def solver(self, duration: float) -> Solver:
        courant = np.full(self.nodes(scene.SIDES) + 1, self.courant, dtype=np.float32)
        return Solver(courant, self.order, SPONGE, len(self.times(duration)), threads=1)

    def stiffness(self, wavenumbers: Floats) -> Floats:
        weights = enumerate(taylor_weights(self.order))
        return np.asarray(sum(4 * it * np.sin(j * wavenumbers / 2) ** 2 for j, it in weights))

    def forecast_error(self) -> float:
        """From the dispersion relation, at ten wavelengths along an axis or a diagonal."""
        spectrum, errors = FREQUENCIES**2 * np.exp(-(FREQUENCIES**2)), []
        for axes in (1, 3):
            wavenumbers = np.minimum(math.tau * FREQUENCIES / self.cells / axes**0.5, math.pi)
            turn = self.courant * np.sqrt(axes * self.stiffness(wavenumbers))
            turn = turn if self.is_corrected else 2 * np.arcsin(turn / 2)
            lag = 10 * (turn / self.step - math.tau * FREQUENCIES)
            errors.append(np.linalg.norm(spectrum * np.sin(lag / 2)) / np.linalg.norm(spectrum))
        return 2 * float(max(errors))

    def warped(self, signals: Floats, to_steps: bool) -> Floats:
        """Leapfrog carries a wave of the true frequency `f` at `asin(pi f dt) / (pi dt)`."""
        if not self.is_corrected:
            return signals
        carried = np.arcsin(np.minimum(np.pi * FREQUENCIES * self.step, 1)) / (np.pi * self.step)
        given, made = (FREQUENCIES, carried) if to_steps else (carried, FREQUENCIES)
        times = self.step * np.arange(len(signals))
        spectra = np.exp(-1j * math.tau * np.outer(given, times)) @ signals * self.step
        waves = np.exp(1j * math.tau * np.outer(times, made)) * np.gradient(made)
        return np.asarray(2 * (waves @ spectra).real)

    def pulse(self, duration: float) -> Floats:
        return self.warped(ricker(self.times(duration) - scene.DELAY, 1), to_steps=True)

    def test(self) -> Modelling:
        source, receivers = self.nodes(scene.TEST_SOURCE), self.nodes(RECEIVER)
        duration = scene.TEST_DURATION + self.is_corrected
        return Modelling(self.solver(duration), source, self.pulse(duration), receivers)

    def error(self) -> float:
        traces = self.cells * self.warped(self.test().traces(), to_steps=False)
        offsets = self.nodes(RECEIVER) - self.nodes(scene.TEST_SOURCE)
        ranges = np.linalg.norm(offsets, axis=1) / self.cells
        return scene.error(self.step * np.arange(len(traces)), traces, ranges)

    def forecast_seconds(self) -> float:
        test = self.test()
        return timed(lambda: test.solver.run(test.operator, steps=40))["cpu_seconds"] / self.step


def cheapest(order: int, is_corrected: bool) -> Scheme:
    stiffest = Scheme(order, 1, 1, is_corrected).stiffness(np.array(math.pi))
    limit = 2 / math.sqrt(3 * stiffest)
    schemes = [
        Scheme(order, float(cells), float(share * limit), is_corrected)
        for cells in np.arange(5, 14, 0.1)
        for share in np.geomspace(0.03, 0.95, 150)
    ]
    schemes.sort(key=Scheme.updates)
    return next(it for it in schemes if it.forecast_error() < 0.97 * scene.MOST_ERROR)


def main() -> None:
    if sys.argv[1:] not in (["plain"], ["corrected"]):
        sys.exit(__doc__)
    schemes = [cheapest(order, sys.argv[1] == "corrected") for order in scene.ORDERS]
    scheme = min(schemes, key=Scheme.forecast_seconds)
    for _ in range(4):
        if (error := scheme.error()) <= scene.MOST_ERROR:
            break
        scheme = replace(scheme, cells=1.02 * scheme.cells)
    else:
        sys.exit(f"Devito's traces are still {error:.1%} off with {scheme}.")

    source, receivers = scheme.nodes(scene.SOURCE), scheme.nodes(scene.receivers())
    times, images = scheme.times(scene.DURATION), []
    gather = scheme.warped(
        scene.echoes(times, source / scheme.cells, receivers / scheme.cells), to_steps=True
    )
    steps_a_frame = max(1, int(1 / (FRAMES_A_PERIOD * scheme.step)))
    solver = scheme.solver(scene.DURATION)
    migration = Migration(solver, scheme.pulse(scene.DURATION), receivers, steps_a_frame)
    spent = timed(lambda: images.append(migration.image(source[None], gather)))
    scene.check_image(images[0], 1 / scheme.cells)
    chosen = {"order": scheme.order, "cells": scheme.cells, "steps": 1 / scheme.step}
    print(json.dumps({**spent, **chosen, "error": error}))


if __name__ == "__main__":
    main()
