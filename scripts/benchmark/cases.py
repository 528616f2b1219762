"""The decks and data that the benchmarks run."""

from pathlib import Path

import h5py  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np
from runner import Runner

SURVEY = """
[medium]
velocity = "velocity.npy"
spacing = 10
[wavelet]
frequency = 20
delay = 0.06
[survey]
sources = { from = [250, 20], to = [1750, 20], count = 7 }
receivers = { from = [0, 20], to = [2000, 20], count = 201 }
interval = 0.001
duration = 2.499
"""

ARRAY = """task = "image"
[medium]
velocity = 1480
[solver]
kind = "exact"
[wavelet]
frequency = 3.5e6
delay = 0
[survey]
sources = { from = [-0.0155, 0], to = [0.0155, 0], count = 32 }
receivers = { from = [-0.0155, 0], to = [0.0155, 0], count = 32 }
interval = 2e-8
start = 40e-6
[data]
file = "array.npy"
[image]
method = "rtm"
band = [2.5e6, 4.3e6]
region = { from = [-0.015, 0.03], to = [0.01495, 0.04995], spacing = 5e-5 }
"""

SPECTRA = """task = "image"
[medium]
velocity = 1480
[solver]
kind = "exact"
[survey]
sources = { from = [-0.0155, 0], to = [0.0155, 0], count = 64 }
receivers = { from = [-0.0155, 0], to = [0.0155, 0], count = 64 }
[data]
file = "spectra.txt"
spectra = { time_factor = "exp(-iwt)" }
[image]
method = "music"
rank = 2
focus = "none"
region = { from = [-0.015, 0.03], to = [0.01494, 0.05994], spacing = 6e-5 }
"""


def write(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text)
    return folder / name


def rtm2d(runner: Runner) -> Path:
    """The peer's rtm2d survey as a user would bring it: a model, and traces in a file."""
    x = 10.0 * np.arange(201)
    velocity = 2000 + x[None, :] / 2 + 100 * np.sin(2 * np.pi * x[:, None] / 1000)
    np.save(runner.folder / "velocity.npy", velocity.astype(np.float32))
    fields = []
    for truth in ("[truth]\nscatterers = [{ at = [1000, 1000], size = 10, velocity = 2750 }]", ""):
        runner.run(write(runner.folder, "model.toml", f'task = "model"{SURVEY}{truth}'))
        with h5py.File(runner.out / "result.h5") as results:
            fields.append(results["data/traces"][:])
    np.save(runner.folder / "scattered.npy", fields[0] - fields[1])
    rest = '[data]\nfile = "scattered.npy"\n[image]\nmethod = "rtm"\ntau_res = 0.004\n'
    return write(runner.folder, "rtm2d.toml", f'task = "image"{SURVEY}{rest}')


def array(folder: Path) -> Path:
    """The peer's delay-and-sum case. Its time does not depend on the data."""
    traces = np.random.default_rng(0).standard_normal((32, 32, 1750), dtype=np.float32)
    np.save(folder / "array.npy", traces)
    return write(folder, "array.toml", ARRAY)


def inversion(folder: Path, shape: list[int], shots: int) -> Path:
    """A lens in a gradient, at 3 to 10 Hz on cells of 20 m. Waves have time to cross the grid."""
    ends = [20 * (nodes - 1) for nodes in shape]
    middle, counts = [end / 2 for end in ends], [nodes // 2 for nodes in shape[:-1]]
    deck = f"""task = "invert"
medium = {{ velocity = 1500, gradient = {2500 / ends[-1]}, shape = {shape}, spacing = 20 }}
wavelet.frequency = 6
solver.step = 0.002
truth.shapes = [{{ kind = "lens", at = {middle}, width = 150, change = 0.1 }}]
invert = {{ bands = [[3, 10]], bounds = [1400, 4200] }}
[survey]
sources = {{ from = {[*middle[:-1], 20]}, to = {[*ends[:-1], 20]}, count = {shots} }}
receivers = {{ from = {[0] * len(counts) + [20]}, to = {[*ends[:-1], 20]}, count = {counts if counts[1:] else counts[0]} }}
interval = 0.008
duration = {1 + ends[0] / 2500}
"""
    return write(folder, "inversion.toml", deck)


def noise_survey(folder: Path, shape: list[int], shots: int, steps: int) -> Path:
    """Migration of random traces in a gradient, at steps of 1 ms."""
    ends = [10 * (nodes - 1) for nodes in shape[:-1]]
    middle, counts = [end / 2 for end in ends], [50] * len(ends)
    size = (shots, int(np.prod(counts)), steps // 4)
    name = "x".join(map(str, [*shape, shots, steps]))
    np.save(
        folder / f"{name}.npy", np.random.default_rng(0).standard_normal(size, dtype=np.float32)
    )
    deck = f"""task = "image"
[medium]
velocity = 2000
gradient = {100 / shape[-1]}
shape = {shape}
spacing = 10
[wavelet]
frequency = 20
[solver]
step = 0.001
[survey]
sources = {{ from = {[*middle, 20]}, to = {[*middle, 40]}, count = {shots} }}
receivers = {{ from = {[0] * len(ends) + [20]}, to = {[*ends, 20]}, count = {counts if len(ends) > 1 else 50} }}
interval = 0.004
[data]
file = "{name}.npy"
[image]
method = "rtm"
"""
    return write(folder, f"{name}.toml", deck)


def spectra(folder: Path) -> Path:
    """The sizes of the peer's MUSIC case. Its time does not depend on the data either."""
    stations = np.arange(1, 65)
    axes = np.meshgrid(stations, stations, np.linspace(2.5e6, 4.3e6, 20), indexing="ij")
    values = np.random.default_rng(0).standard_normal((axes[0].size, 2))
    table = np.column_stack([*(axis.ravel() for axis in axes), values])
    np.savetxt(folder / "spectra.txt", table, fmt="%.9g")
    return write(folder, "spectra.toml", SPECTRA)
