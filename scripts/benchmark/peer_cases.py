"""The cases of `wavefocus bench`, as the peers are given them."""

import argparse
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Nodes = NDArray[np.integer]

ORDER, SPACING, STEP = 8, 10.0, 1e-3
FREQUENCY, DELAY = 20.0, 0.06
STATION_DEPTH = 2
STEPS_A_FRAME = 4


def ricker(times: Floats, frequency: float) -> Floats:
    phase = (np.pi * frequency * times) ** 2
    return np.asarray((1 - 2 * phase) * np.exp(-phase))


@dataclass(frozen=True)
class Case:
    shape: tuple[int, ...]
    steps: int
    sponge: int
    nodes_between_receivers: int = 1
    migrates: bool = False

    def velocity(self) -> Floats:
        x, *_, z = np.ix_(*map(np.arange, self.shape))
        speeds = 2000 + 100 * np.sin(math.tau * x * SPACING / 1000) + 1000 * z / z.max()
        return np.broadcast_to(speeds, self.shape).astype(np.float32)

    def pulse(self) -> Floats:
        return ricker(STEP * np.arange(self.steps) - DELAY, FREQUENCY)

    def sources(self) -> Nodes:
        if self.migrates:
            return np.array([[25 * shot, STATION_DEPTH] for shot in range(1, 8)])
        return np.array([[*(nodes // 2 for nodes in self.shape[:-1]), STATION_DEPTH]])

    def receivers(self) -> Nodes:
        lines = [np.arange(0, nodes, self.nodes_between_receivers) for nodes in self.shape[:-1]]
        nodes = np.meshgrid(*lines, np.array([STATION_DEPTH]), indexing="ij")
        return np.column_stack([axis.ravel() for axis in nodes])

    def gather(self) -> Floats:
        """Indexed [step, receiver]. A migration's time does not depend on its data."""
        return np.random.default_rng(0).standard_normal((self.steps, len(self.receivers())))


CASES = {
    "fwd2d-small": Case((201, 201), steps=2000, sponge=40),
    "fwd2d-large": Case((2001, 1001), steps=500, sponge=40),
    "fwd3d": Case((256, 256, 256), steps=60, sponge=20, nodes_between_receivers=4),
    "rtm2d": Case((201, 201), steps=2500, sponge=40, migrates=True),
}


def timed(work: Callable[[], object]) -> dict[str, float]:
    """Work that returns a number has timed itself."""
    wall, processor = time.perf_counter(), time.process_time()
    own = work()
    seconds = own if isinstance(own, float) else time.perf_counter() - wall
    return {"seconds": seconds, "cpu_seconds": time.process_time() - processor}


def time_case(prepare: Callable[[Case, int], Callable[[], object]]) -> None:
    """A peer's command. `prepare` is given a case and the threads, and returns the work that counts."""
    parser = argparse.ArgumentParser()
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--repeat", type=int, default=3)
    arguments = parser.parse_args()
    if min(arguments.threads, arguments.repeat) < 1:
        parser.error("give at least one thread and one repeat")
    work = prepare(CASES[arguments.case], arguments.threads)
    runs = [timed(work) for _ in range(arguments.repeat)]
    print(json.dumps({key: min(run[key] for run in runs) for key in runs[0]}))
