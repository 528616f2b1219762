"""Modelled traces against analytic ones."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel2  # type: ignore[import-untyped, import-not-found, unused-ignore]

from .folder import Array, Folder, Results, misfit

VELOCITY, DENSITY, PEAK, DELAY = 2000.0, 1000.0, 20.0, 0.08
INTERVAL, SAMPLES = 0.002, 4096


@dataclass(frozen=True)
class Uniform:
    """An unbounded medium, and the directions of any force and geophone."""

    quality: float = math.inf
    force: Array | None = None
    geophone: Array | None = None

    def pressure(self, source: Array, receiver: Array) -> Array:
        frequency = np.fft.rfftfreq(SAMPLES, INTERVAL)[1:]
        # Kjartansson's law, with the velocity at the pulse's peak.
        gamma = math.atan(1 / self.quality) / math.pi
        phase_velocity = VELOCITY * (frequency / PEAK) ** gamma
        k = 2 * np.pi * frequency / phase_velocity * (1 - 1j * math.tan(np.pi * gamma / 2))
        r = np.linalg.norm(receiver - source)
        if len(source) == 2:
            green = -0.25j * hankel2(0, k * r)
        else:
            green = np.exp(-1j * k * r) / (4 * np.pi * r)
        if self.geophone is not None:
            green /= -2j * np.pi * frequency * DENSITY
        squared = (np.pi * PEAK * (np.arange(SAMPLES) * INTERVAL - DELAY)) ** 2
        pulse = np.fft.rfft((1 - 2 * squared) * np.exp(-squared))
        return np.fft.irfft(pulse * np.append(0, green))

    def trace(self, source: Array, receiver: Array, normal: Array | None = None) -> Array:
        """Less its mirror image, under a free surface through the origin with this `normal`."""

        def sides(at: Array, direction: Array | None) -> list[tuple[Array, float]]:
            if direction is None:
                return [(at, 1.0)]
            return [(at + 0.005 * side * direction, side / 0.01) for side in (-1, 1)]

        total = np.zeros(SAMPLES)
        for one, size in sides(source, self.force):
            for other, gain in sides(receiver, self.geophone):
                total += size * gain * self.pressure(one, other)
                if normal is not None:
                    total -= size * gain * self.pressure(one - 2 * (one @ normal) * normal, other)
        return total


def deck(medium: str, source: Array, receivers: list[Array], duration: float) -> str:
    return f"""task = "model"
medium = {{ velocity = {VELOCITY}, {medium} }}
wavelet = {{ frequency = {PEAK}, delay = {DELAY} }}
[survey]
sources = [{source.tolist()}]
receivers = {[one.tolist() for one in receivers]}
interval = {INTERVAL}
duration = {duration}
"""


def error(results: Results, expected: list[Array]) -> float:
    found = results.array("data/traces")[0]
    return misfit(found, np.array(expected)[:, : found.shape[1]])


def grid(origin: list[float], extent: list[float], spacing: float) -> str:
    shape = [round(length / spacing) + 1 for length in extent]
    return f"origin = {origin}, shape = {shape}, spacing = {spacing}"


def density(folder: Folder) -> None:
    """A step in density alone reflects the same share at every angle."""
    source = np.array([0.0, -150.0])
    receivers = [np.array([x, -120.0]) for x in (10.0, 150.0, 400.0)]
    print("Error of the reflection from a step in density, by its depth in cells")
    for spacing in (10, 5):
        for ratio in (0.4, 1.5, 2.7):
            errors = []
            for cells in (0, 0.25, 0.5, 0.75):
                depth = cells * spacing
                layer = f'{{ kind = "layer", depth = {depth}, density = {ratio * DENSITY} }}'
                results = folder.run(
                    "density",
                    deck(grid([-100, -200], [600, 300], spacing), source, receivers, 0.45),
                    f"medium.density={DENSITY}",
                    f"truth.shapes=[{layer}]",
                    "model.field=scattered",
                )
                mirror, share = np.array([0, 2 * depth]) - source, (ratio - 1) / (ratio + 1)
                expected = [share * Uniform().trace(mirror, one) for one in receivers]
                errors.append(f"{cells}: {error(results, expected):.2%}")
            print(f"  {VELOCITY / PEAK / spacing:.0f} cells, ratio {ratio}: {', '.join(errors)}")


def attenuation(folder: Folder) -> None:
    print("Error against Kjartansson's traces at ten wavelengths")
    for name, medium, receivers in (
        ("2D", grid([-50, -50], [1100, 750], 5), [[1000, 0], [800, 600]]),
        ("3D", grid([-20, -20, -20], [1040, 40, 40], 6.25), [[1000, 0, 0]]),
    ):
        points = [np.array(one, dtype=float) for one in receivers]
        text, errors = deck(medium, 0 * points[0], points, 0.9), []
        for quality in (5, 15, 30, 70, 200):
            expected = [Uniform(quality).trace(0 * one, one) for one in points]
            settings = [f"medium.quality={quality}", f"medium.reference_frequency={PEAK}"]
            stepped, exact = (
                error(folder.run("quality", text, *settings, f"solver.kind={kind}"), expected)
                for kind in ("finite-difference", "exact")
            )
            errors.append(f"Q {quality}: {stepped:.2%} (exact {exact:.2%})")
        print(f"  {name}: {', '.join(errors)}")


def topography(folder: Folder) -> None:
    """Under a tilted plane through the origin, with stations below it and on it."""
    print("Error against the mirror solution under a tilted surface")
    cases = [(2, angle, spacing) for angle in (0, 20, 40) for spacing in (10, 5)] + [(3, 20, 10)]
    for dimensions, angle, spacing in cases:
        sine, cosine = math.sin(math.radians(angle)), math.cos(math.radians(angle))
        keep = [0, 2] if dimensions == 2 else [0, 1, 2]
        along, normal = np.array([cosine, 0, sine])[keep], np.array([-sine, 0, cosine])[keep]
        half = 450
        height = half * sine / cosine + 23
        origin, extent = [-half, -20, -height], [2 * half, 40, 2 * height + 100]
        medium = grid([origin[axis] for axis in keep], [extent[axis] for axis in keep], spacing)
        medium += f", topography = {{ depth = 0, slope = {sine / cosine} }}"
        down = np.eye(dimensions)[-1]
        errors = []
        for name, depth, direction in (("deep", 60, None), ("shallow", 7, None), ("on", 0, down)):
            source = -80 * along + depth * normal
            receivers = [distance * along + depth * normal for distance in (3, 41, 97, 162)]
            receivers.append(30 * along + 90 * normal)
            keys = [] if direction is None else ["survey.force=z", "survey.geophone=z"]
            results = folder.run("tilted", deck(medium, source, receivers, 0.28), *keys)
            exact = Uniform(force=direction, geophone=direction)
            expected = [exact.trace(source, one, normal) for one in receivers]
            errors.append(f"{name}: {error(results, expected):.2%}")
        cells = VELOCITY / PEAK / spacing
        print(f"  {dimensions}D, {angle} degrees, {cells:.0f} cells: {', '.join(errors)}")
