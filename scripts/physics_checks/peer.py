"""Devito's equations with density and Q: its traces on Marmousi 2, and its speed."""

import json
import math
import os
import subprocess
import time
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates  # type: ignore[import-untyped, import-not-found, unused-ignore]

from .folder import Array, Folder

os.environ.setdefault("DEVITO_LOGGING", "ERROR")
import devito  # type: ignore[import-untyped, import-not-found, unused-ignore]

ORDER = 8
TAYLOR = (8 / 5, -1 / 5, 8 / 315, -1 / 560)
STAGGERED = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
ROUNDS = 3


def function(name: str, grid: Any, values: Array | float) -> Any:
    made = devito.Function(name=name, grid=grid, space_order=ORDER)
    made.data[:] = values
    return made


def moved(expression: Any, axis: Any, cells: int) -> Any:
    return expression.subs(axis, axis + cells * axis.spacing)


def difference(expression: Any, axis: Any, first: int) -> Any:
    """Staggered, half a cell before the node that is `first` cells on."""
    return sum(
        weight * (moved(expression, axis, first + j) - moved(expression, axis, first - 1 - j))
        for j, weight in enumerate(STAGGERED)
    )


def sponge(grid: Any, width: int, strength: float) -> Any:
    """A product of one profile for each axis, which is one inside."""
    profiles = []
    for axis, size in zip(grid.dimensions, grid.shape, strict=True):
        depth = np.maximum(width - np.minimum(np.arange(size), np.arange(size)[::-1]), 0) / width
        profile = devito.Function(name=f"d{axis}", grid=grid, dimensions=(axis,), shape=(size,))
        profile.data[:] = 1 / (1 + strength * depth**2)
        profiles.append(profile)
    return math.prod(profiles)


def divergence(u: Any, density: Array | float, form: str) -> tuple[list[Any], Any]:
    """The equations that come first, and `div(grad u / density)` on cells of unit size."""
    grid, equations, total = u.grid, [], 0
    for number, axis in enumerate(grid.dimensions):
        between = density if np.isscalar(density) else (density + np.roll(density, -1, number)) / 2
        buoyancy = function(f"b{axis}", grid, 1 / np.asarray(between))
        if form == "nested":
            # Devito finds the fluxes that neighbours share, and keeps them block by block.
            half = axis.spacing / 2
            flux = buoyancy * getattr(u, f"d{axis}")(x0=axis + half)
            total += getattr(flux, f"d{axis}")(x0=axis - half)
        else:
            flux = function(f"f{axis}", grid, 0)
            equations.append(devito.Eq(flux, buoyancy * difference(u, axis, 1)))
            total += difference(flux, axis, 0)
    return equations, total


def operator(equations: list[Any], grid: Any) -> Any:
    options = {"linearize": True, "cire-mingain": 1}
    return devito.Operator(equations, subs=grid.spacing_map, opt=("advanced", options))


def unit_grid(shape: tuple[int, ...]) -> Any:
    return devito.Grid(shape=shape, extent=tuple(size - 1 for size in shape), dtype=np.float32)


def marmousi(folder: Folder) -> None:
    """One shot over 4 km of the model, on the same nodes and steps, less its direct wave."""
    width, step, seconds, peak = 150, 1e-3, 2.6, 6
    stem = os.path.expandvars("${WAVEFOCUS_TEST_DATA}/models/marmousi2/marmousi_II_marine.")
    whole = [np.fromfile(stem + kind, "<f4").reshape(500, 174) for kind in ("vp", "rho")]
    print(
        "Marmousi 2 against Devito's staggered scheme: the gather, and what follows the direct wave"
    )
    for spacing in (20, 10):
        nodes = np.mgrid[4000:8001:spacing, 0:2801:spacing] / 20
        velocity, density = (map_coordinates(one, nodes, order=1) for one in whole)
        for name, values in (("vp", velocity), ("rho", density)):
            np.save(folder.path / f"{name}.npy", values)
        text = f"""task = "model"
medium = {{ velocity = "vp.npy", density = "rho.npy", spacing = {spacing} }}
wavelet = {{ frequency = {peak}, delay = 0.25 }}
solver = {{ step = {step}, dispersion_correction = false }}
[survey]
sources = [[2000, 100]]
receivers = {{ from = [600, 60], to = [3400, 60], count = 36 }}
interval = {4 * step}
duration = {seconds}
"""
        ours = folder.run("marmousi", text).array("data/traces")[0]
        plain = folder.run("marmousi", text, "medium.density=1000").array("data/traces")[0]

        pad = width * 20 // spacing
        velocity, density = (
            np.pad(one, pad, "edge") for one in (velocity, density / density[0, 0])
        )
        grid, steps = unit_grid(velocity.shape), 4 * ours.shape[1]
        u = devito.TimeFunction(name="u", grid=grid, space_order=ORDER, time_order=1)
        factor = function("k", grid, density * (velocity * step / spacing) ** 2)
        source, receivers = (
            devito.SparseTimeFunction(
                name=name,
                grid=grid,
                npoint=len(at),
                nt=steps,
                coordinates=pad + np.array(at) / spacing,
            )
            for name, at in (("s", [[2000, 100]]), ("r", [[x, 60] for x in range(600, 3401, 80)]))
        )
        squared = (np.pi * peak * (np.arange(steps) * step - 0.25)) ** 2
        source.data[:, 0] = (1 - 2 * squared) * np.exp(-squared)
        first, total = divergence(u, density, "nested")
        change = sponge(grid, pad, 0.01) * (2 * (u - u.forward) + factor * total)
        operator(
            [*first, devito.Eq(u.forward, u.forward + change)]
            + source.inject(field=u.forward, expr=source * factor)
            + receivers.interpolate(expr=u),
            grid,
        ).apply(time_m=0, time_M=steps - 1)
        theirs = np.array(receivers.data[::4]).T

        times = 4 * step * np.arange(ours.shape[1])
        late = times > 0.5 + np.abs(np.arange(600, 3401, 80) - 2000)[:, None] / 1500
        for name, traces in (("with density", ours), ("control, without", plain)):
            errors = [
                np.linalg.norm((traces - theirs) * it) / np.linalg.norm(theirs * it)
                for it in (1, late)
            ]
            print(f"  {spacing} m, {name}: {errors[0]:.2%}, {errors[1]:.2%}")


class Trial:
    """Devito on a case of `wavefocus bench`: two levels updated in place, under a thin sponge."""

    def __init__(self, case: str, form: str) -> None:
        is_volume = "3d" in case
        shape, self.steps = ((296,) * 3, 20) if is_volume else ((2081, 1081), 250)
        grid = unit_grid(shape)
        self.u = u = devito.TimeFunction(name="u", grid=grid, space_order=ORDER, time_order=1)
        if case.startswith("density"):
            equations, total = divergence(u, 1.0, form)
        else:
            equations, total = [], -2 * sum(TAYLOR) * len(shape) * u
            for j, weight in enumerate(TAYLOR, start=1):
                total += weight * sum(
                    moved(u, axis, side * j) for axis in grid.dimensions for side in (-1, 1)
                )
        total *= function("k", grid, 0.05)
        if case.startswith("q"):
            # Three memories with their weights fixed, which is less than ours do.
            loss = function("q", grid, 0.01)
            memories = [function(f"m{number}", grid, 0) for number in range(3)]
            lag = sum(weight * one for weight, one in zip((0.9, 0.6, 0.8), memories, strict=True))
            for rate, one in zip((0.01, 0.06, 0.3), memories, strict=True):
                equations.append(devito.Eq(one, one + rate * (total - one)))
            total -= loss * lag
        change = sponge(grid, 20 if is_volume else 40, 0.05) * (2 * (u - u.forward) + total)
        self.operator = operator([*equations, devito.Eq(u.forward, u.forward + change)], grid)
        self.blocks: dict[str, int] = {}
        self.seconds(1)
        if is_volume:
            names = [it.name for it in self.operator.parameters if it.name.endswith("blk0_size")]
            sizes = [(8, 8), (16, 16), (32, 8), (32, 32), (74, 16), (296, 16)]
            trials = [{name: size[name[0] == "y"] for name in names} for size in sizes]
            self.blocks = min(trials, key=lambda blocks: self.seconds(2, blocks))

    def seconds(self, steps: int, blocks: dict[str, int] | None = None) -> float:
        """Of processor time, for each step."""
        self.u.data[:] = 1
        start = time.process_time()
        self.operator.apply(time_m=0, time_M=steps - 1, **(blocks or self.blocks))
        return (time.process_time() - start) / steps


def speed(folder: Folder) -> None:
    print("Milliseconds a step on one thread, the best of three rounds in turn")
    for case in ("density2d", "density3d", "q2d", "q3d"):
        forms = ("nested", "arrays") if case.startswith("density") else ("plain",)
        trials = {form: Trial(case, form) for form in forms}
        ours, theirs = math.inf, dict.fromkeys(forms, math.inf)
        for _ in range(ROUNDS):
            command = [str(folder.binary), "bench", case, "--threads", "1", "--repeat", "1"]
            line = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
            ours = min(ours, line["cpu_seconds"] / line["steps"])
            for form, trial in trials.items():
                theirs[form] = min(theirs[form], trial.seconds(trial.steps))
        listed = ", ".join(f"{form} {1e3 * seconds:.2f}" for form, seconds in theirs.items())
        print(
            f"  {case}: ours {1e3 * ours:.2f}; Devito {listed}; ratio {min(theirs.values()) / ours:.2f}"
        )
