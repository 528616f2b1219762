"""Times Devito on a case of `wavefocus bench`, and prints a line of JSON.

It is tuned by hand: two levels that are updated in place, a stored Courant number, a sponge that is
a product of profiles, and the best of several block shapes. Compiling and tuning are not timed.
"""

import importlib
import itertools
import math
import os
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import peer_cases
from peer_cases import Case, Floats, Nodes, time_case, timed

os.environ.setdefault("DEVITO_LANGUAGE", "openmp")
devito = importlib.import_module("devito")
devito.configuration["log-level"] = "ERROR"
if os.environ.get("WAVEFOCUS_KERNEL") == "avx2":
    devito.configuration["compiler"].cflags.append("-mno-avx512f")

OPTIONS = ("advanced", {"linearize": True, "par-dynamic-work": 10**6})
BLOCK_SIDES = (8, 16, 32, 64)


def taylor_weights(order: int) -> list[float]:
    """Of the second difference, from the middle outward."""
    radius = order // 2
    outer = [
        2 * (-1) ** (j + 1) * math.comb(order, radius - j) / (j * j * math.comb(order, radius))
        for j in range(1, radius + 1)
    ]
    return [-2 * sum(outer), *outer]


class Solver:
    """Leapfrog on a grid of unit spacing, inside a sponge. Stations lie on nodes."""

    def __init__(self, courant: Floats, order: int, sponge: int, steps: int, threads: int) -> None:
        self.order, self.sponge, self.steps = order, sponge, steps
        shape = tuple(nodes + 2 * sponge for nodes in courant.shape)
        extent, origin = tuple(nodes - 1.0 for nodes in shape), (-float(sponge),) * len(shape)
        self.grid = devito.Grid(shape=shape, extent=extent, origin=origin)
        self.field = devito.TimeFunction(name="p", grid=self.grid, space_order=order, time_order=1)
        self.courant_squared = devito.Function(name="c", grid=self.grid, space_order=order)
        self.courant_squared.data[:] = np.pad(courant**2, sponge, mode="edge")
        self.kept = 1
        for axis, nodes in zip(self.grid.dimensions, courant.shape, strict=True):
            profile = devito.Function(
                name=f"kept_{axis}", grid=self.grid, dimensions=(axis,), shape=(nodes + 2 * sponge,)
            )
            depth = np.pad(np.zeros(nodes), sponge, mode="linear_ramp", end_values=1)
            profile.data[:] = 1 / (1 + 6 * float(courant.max()) / sponge * depth**2)
            self.kept *= profile
        self.arguments = {"nthreads": threads, "nthreads_nonaffine": threads}
        self.blocks: dict[int, dict[str, int]] = {}

    def stations(self, name: str, nodes: Nodes) -> Any:
        return devito.SparseTimeFunction(
            name=name, grid=self.grid, npoint=len(nodes), nt=self.steps, coordinates=nodes
        )

    def operator(self, level: Any, emitters: Any, *more: Any) -> Any:
        """`level` is the field's `forward` or `backward`, which holds the last level until it is stepped."""
        now, axes, weights = self.field, self.grid.dimensions, taylor_weights(self.order)
        laplacian = len(axes) * weights[0] * now
        for far, weight in enumerate(weights[1:], 1):
            ring = itertools.product(axes, (-far, far))
            laplacian += weight * sum(now.subs(it, it + cells * it.spacing) for it, cells in ring)
        change = self.kept * (self.courant_squared * laplacian + 2 * (now - level))
        emitted = emitters.inject(field=level, expr=emitters * self.courant_squared)
        equations = [devito.Eq(level, level + change), emitted, *more]
        return devito.Operator(equations, subs=self.grid.spacing_map, opt=OPTIONS)

    def tune(self, operator: Any) -> None:
        """Compiles it, and keeps its quickest blocks."""
        names = [it.name for it in operator.parameters if re.fullmatch(r"\w+_blk\d_size", it.name)]
        shapes = itertools.product(BLOCK_SIDES, repeat=2) if names else [(0, 0)]
        choices = [{name: sides[name[0] == "y"] for name in names} for sides in shapes]

        def cost(blocks: dict[str, int]) -> float:
            self.blocks[id(operator)] = blocks
            return timed(lambda: self.run(operator, steps=2))["cpu_seconds"]

        cost(choices[0])
        self.blocks[id(operator)] = min(choices, key=cost)

    def run(self, operator: Any, steps: int | None = None) -> float:
        """Returns the seconds that were spent in the compiled code."""
        last, blocks = (steps or self.steps) - 1, self.blocks[id(operator)]
        sections = operator.apply(time_m=0, time_M=last, **self.arguments, **blocks)
        return float(sum(section.time for section in sections.values()))

    def rest(self) -> None:
        self.field.data[:] = 0


class Modelling:
    def __init__(self, solver: Solver, source: Nodes, pulse: Floats, receivers: Nodes) -> None:
        self.solver, self.receivers = solver, solver.stations("receivers", receivers)
        emitter = solver.stations("source", source[None])
        emitter.data[:, 0] = pulse
        recorded = self.receivers.interpolate(solver.field)
        self.operator = solver.operator(solver.field.forward, emitter, recorded)
        solver.tune(self.operator)

    def traces(self) -> Floats:
        """Indexed [step, receiver]."""
        self.solver.rest()
        self.solver.run(self.operator)
        return np.asarray(self.receivers.data)


class Migration:
    """Keeps the source's field in memory at every so many steps, outside the sponge."""

    def __init__(self, solver: Solver, pulse: Floats, receivers: Nodes, steps_a_frame: int) -> None:
        grid, field, sponge = solver.grid, solver.field, solver.sponge

        class Model(devito.SubDomain):  # type: ignore[misc, name-defined]
            name = "model"

            def define(self, dimensions: Any) -> dict[Any, tuple[str, int, int]]:
                return dict.fromkeys(dimensions, ("middle", sponge, sponge))

        model = Model(grid=grid)
        frame = devito.ConditionalDimension("frame", parent=grid.time_dim, factor=steps_a_frame)
        count = math.ceil(solver.steps / steps_a_frame)
        frames = devito.TimeFunction(
            name="frames", grid=grid, time_dim=frame, save=count, space_order=0, time_order=0
        )
        self.solver, self.sum = solver, devito.Function(name="image", grid=grid, space_order=0)
        self.source = solver.stations("source", receivers[:1])
        self.source.data[:, 0] = pulse
        self.receivers = solver.stations("receivers", receivers)
        keep = devito.Eq(frames, field, subdomain=model)
        correlate = devito.Eq(self.sum, self.sum + frames * field, subdomain=model)
        self.operators = [
            solver.operator(field.forward, self.source, keep),
            solver.operator(field.backward, self.receivers, correlate),
        ]
        for operator in self.operators:
            solver.tune(operator)

    def image(self, sources: Nodes, gather: Floats) -> Floats:
        self.sum.data[:] = 0
        for source in sources:
            self.source.coordinates.data[0], self.receivers.data[:] = source, gather
            for operator in self.operators:
                self.solver.rest()
                self.solver.run(operator)
        inside = slice(self.solver.sponge, -self.solver.sponge)
        return np.asarray(self.sum.data[(inside,) * self.solver.grid.dim])


def prepare(case: Case, threads: int) -> Callable[[], object]:
    courant = case.velocity() * (peer_cases.STEP / peer_cases.SPACING)
    solver = Solver(courant, peer_cases.ORDER, case.sponge, case.steps, threads)
    if not case.migrates:
        modelling = Modelling(solver, case.sources()[0], case.pulse(), case.receivers())
        # Clearing the field is not timed for us either. Here each run just goes on from the last.
        return lambda: solver.run(modelling.operator)
    migration = Migration(solver, case.pulse(), case.receivers(), peer_cases.STEPS_A_FRAME)
    gather = case.gather()
    return lambda: migration.image(case.sources(), gather)


if __name__ == "__main__":
    time_case(prepare)
