"""Prints the tables of docs/performance.md, as measured on this machine.

    python scripts/benchmark [SECTION...]

It needs numpy and h5py. Devito and Deepwave are installed in `target` when first needed, unless
WAVEFOCUS_DEVITO_PYTHON or WAVEFOCUS_DEEPWAVE_PYTHON names a Python that has them. Deepwave's PyTorch
is several gigabytes. WAVEFOCUS_KERNEL=avx2 holds Devito to AVX2 as well.

The sections `runs` and `music` need --peer DIR, where DIR holds array_bench.py, and numba and scipy.
The section `memory` needs 12 GB free.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cases
import costs
import our_image
from runner import HERE, Report, Runner, output

Rows = Iterator[list[str]]

# Of the interior's update at order 8, counting a fused multiply-add as two.
FLOPS_A_CELL = {"fwd2d-small": 27, "fwd2d-large": 27, "fwd3d": 35, "rtm2d": 27}
BYTES_A_CELL = 16
STEPS_IN_A_BLOCK = 8


def kernels(runner: Runner) -> Rows:
    """Against Devito, with skipping off"""
    probe = runner.folder / "roofline"
    narrow = ["-mno-avx512f"] if os.environ.get("WAVEFOCUS_KERNEL") == "avx2" else []
    output(
        os.environ.get("CC", "cc"),
        "-O3",
        "-march=native",
        *narrow,
        "-o",
        probe,
        HERE / "roofline.c",
    )
    flops, flow = map(float, output(probe).split())
    print(f"One core: {flops / 1e9:.0f} Gflop/s and {flow / 1e9:.0f} GB/s.\n")
    yield ["Case", "Threads", "Devito, s", "Ours, s", "Ratio", "Gcells/s", "Share of the roofline"]
    for count in (1, 2):
        for case, cost in FLOPS_A_CELL.items():
            peer, ours = runner.race(
                partial(runner.rival, "devito_peer.py", case, "--threads", str(count)),
                partial(runner.bench, case, count),
            )
            rate = ours["cells"] * ours["steps"] / ours["seconds"]
            roof = count * min(flops / cost, STEPS_IN_A_BLOCK * flow / BYTES_A_CELL)
            times = [f"{peer['seconds']:.3f}", f"{ours['seconds']:.3f}"]
            ratio = f"{peer['seconds'] / ours['seconds']:.2f}"
            yield [case, str(count), *times, ratio, f"{rate / 1e9:.2f}", f"{rate / roof:.0%}"]


def deepwave(runner: Runner) -> Rows:
    """Against Deepwave on one thread, with skipping off, in processor seconds"""
    yield ["Case", "Deepwave, s", "Ours, s", "Ratio"]
    for case in FLOPS_A_CELL:
        pair = partial(runner.rival, "deepwave_peer.py", case), partial(runner.bench, case, 1)
        peer, ours = (run["cpu_seconds"] for run in runner.race(*pair, by="cpu_seconds"))
        yield [case, f"{peer:.3f}", f"{ours:.3f}", f"{peer / ours:.2f}"]


def threads(runner: Runner) -> Rows:
    """Two threads on one shot, against two processes that take one each"""

    def side_by_side(case: str) -> Report:
        with ThreadPoolExecutor() as pool:
            both = list(pool.map(runner.bench, [case] * 2, [1] * 2))
        return {"seconds": sum(run["seconds"] for run in both) / 2}

    yield ["Case", "One thread, s", "Each of two processes, s", "Two threads, s", "Gain over each"]
    for case in ("fwd2d-large", "fwd3d"):
        entrants = [partial(runner.bench, case, count) for count in (1, 2)]
        one, two, each = (
            it["seconds"] for it in runner.race(*entrants, partial(side_by_side, case))
        )
        yield [case, *(f"{value:.3f}" for value in (one, each, two)), f"{each / two:.2f}"]


def image(runner: Runner) -> Rows:
    """Processor time to a 3D image, with traces within 1% at ten wavelengths. Devito takes minutes."""
    ours = our_image.quickest(runner)
    yield ["Code", "Order", "Cells a wavelength", "Steps a period", "Error", "s", "Over ours"]
    for name, run in [
        ("Ours, the whole process", ours),
        ("Devito's shot loop", runner.rival("devito_image.py", "plain")),
        ("The same, corrected for time dispersion", runner.rival("devito_image.py", "corrected")),
    ]:
        scheme = [str(run["order"]), f"{run['cells']:.1f}", f"{run['steps']:.0f}"]
        times = [run["cpu_seconds"], run["cpu_seconds"] / ours["cpu_seconds"]]
        yield [name, *scheme, f"{run['error']:.2%}", *(f"{value:.2f}" for value in times)]


def runs(runner: Runner) -> Rows:
    """Whole runs on one thread, files and pictures included"""
    survey, array = cases.rtm2d(runner), cases.array(runner.folder)
    (devito,) = runner.race(partial(runner.rival, "devito_peer.py", "rtm2d"))
    rtm, masked, numba, exact = runner.race(
        partial(runner.run, survey),
        partial(runner.run, survey, "image.method=zero-phase"),
        partial(runner.peer, "array_bench.py", "delay-and-sum"),
        partial(runner.run, array),
    )
    yield ["Run", "s", "Against", "s", "Times as fast"]
    for name, ours, rival, theirs in [
        ("`rtm` of rtm2d", rtm["seconds"], "Devito's shot loop", devito["seconds"]),
        ("`rtm` of rtm2d", rtm["seconds"], "`zero-phase` of the same", masked["seconds"]),
        ("exact `rtm`", exact["seconds"], "Numba's delay-and-sum", numba["seconds"]),
        ("its shot loop", exact["propagation"], "Numba's delay-and-sum", numba["seconds"]),
    ]:
        yield [name, f"{ours:.3f}", rival, f"{theirs:.3f}", f"{theirs / ours:.2f}"]


def rays(runner: Runner) -> Rows:
    """Migration of rtm2d along rays and by finite differences, in processor seconds"""
    survey = cases.rtm2d(runner)
    entrants = {
        "shot loop, skipping off": [
            partial(runner.bench, case, 1) for case in ("kirchhoff2d", "rtm2d")
        ],
        **{
            f"whole `{method}` run": [
                partial(runner.run, survey, f"image.method={method}", f"solver.kind={kind}")
                for kind in ("rays", "finite-difference")
            ]
            for method in ("rtm", "zero-phase")
        },
    }
    yield ["Case", "Rays, s", "Finite differences, s", "Ratio", "Rays' peak, MB"]
    for name, pair in entrants.items():
        ours, stepped = runner.race(*pair, by="cpu_seconds")
        times = [ours["cpu_seconds"], stepped["cpu_seconds"]]
        peak = ours.get("peak_memory_mb") or ours["peak_rss_mb"] * 2**20 / 1e6
        yield [name, *(f"{value:.2f}" for value in [*times, times[0] / times[1]]), f"{peak:.0f}"]


def music(runner: Runner) -> Rows:
    """MUSIC on 64 elements, 20 frequencies and 500 x 500 points. The peer takes minutes."""
    peer = runner.peer("array_bench.py", "music")
    (ours,) = runner.race(partial(runner.run, cases.spectra(runner.folder)))
    yield ["NumPy and SciPy, s", "Ours, s", "Ratio", "Our peak, MB"]
    times = [peer["seconds"], ours["seconds"], peer["seconds"] / ours["seconds"]]
    yield [*(f"{value:.1f}" for value in times), f"{ours['peak_memory_mb']:.0f}"]


def gradient(runner: Runner) -> Rows:
    """A gradient of `fwi` against a solve of `model`, on one grid and step, with the field kept"""
    yield ["Grid", "Solve, s", "Gradient, s", "Ratio", "With the optimiser and files"]
    for shape, shots in (([500, 174], 8), ([80, 60, 60], 1)):
        deck = cases.inversion(runner.folder, shape, shots)
        solve, short, long = runner.race(
            partial(runner.run, deck, "task=model"),
            *(partial(runner.run, deck, f"invert.iterations={count}") for count in (1, 5)),
        )
        solves = long["inversion"]["solves_per_shot"] - short["inversion"]["solves_per_shot"]
        each, whole = ((long[key] - short[key]) / (solves / 2) for key in ("compute", "seconds"))
        times = [f"{value / shots:.3f}" for value in (solve["compute"], each)]
        ratios = [f"{value / solve['compute']:.2f}" for value in (each, whole)]
        yield [" x ".join(map(str, shape)), *times, *ratios]


def memory(runner: Runner) -> Rows:
    """`rtm` of one shot of 1,500 steps on 200 x 200 x 200 nodes, with skipping off"""
    deck = cases.noise_survey(runner.folder, [200] * 3, shots=1, steps=1500)
    budgets = ["1 TB", "3 GB"]
    found = runner.race(
        *(partial(runner.run, deck, "solver.skip=false", f"parallel.memory={b}") for b in budgets)
    )
    yield ["Budget", "Peak, MB", "Forecast, MB", "s", "Ratio"]
    for budget, run in zip(budgets, found, strict=True):
        sizes = [f"{run[key]:.0f}" for key in ("peak_memory_mb", "predicted_memory_mb")]
        yield [
            budget,
            *sizes,
            f"{run['seconds']:.1f}",
            f"{run['seconds'] / found[0]['seconds']:.2f}",
        ]


def scaling(runner: Runner) -> Rows:
    """Ten times the work, with skipping off and every frame kept"""
    sizes = {
        "base": ([400, 400], 2, 1000),
        "shots": ([400, 400], 20, 1000),
        "steps": ([400, 400], 2, 10000),
        "cells": ([1265, 1265], 2, 1000),
    }
    decks = [cases.noise_survey(runner.folder, *size) for size in sizes.values()]
    # Each runs twice running, since a virtual machine's host takes back memory that has lain idle.
    entrants = [partial(runner.run, deck, "solver.skip=false") for deck in decks for _ in range(2)]
    found = runner.race(*entrants)[1::2]
    yield ["Ten times the", "s", "Ratio", "Peak, MB", "Forecast, MB"]
    for name, run in zip(sizes, found, strict=True):
        peaks = [f"{run[key]:.0f}" for key in ("peak_memory_mb", "predicted_memory_mb")]
        yield [name, f"{run['seconds']:.2f}", f"{run['seconds'] / found[0]['seconds']:.1f}", *peaks]


def main() -> None:
    sections = {
        section.__name__: section
        for section in (
            kernels,
            deepwave,
            threads,
            image,
            runs,
            rays,
            costs.zero_phase,
            costs.forecasts,
            music,
            gradient,
            memory,
            scaling,
        )
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default: all")
    parser.add_argument("--peer", type=Path, metavar="DIR")
    parser.add_argument("--binary", type=Path, default=HERE / "../../target/release/wavefocus")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if not set(arguments.sections) <= set(sections) or arguments.rounds < 1:
        parser.error(f"choose sections from {', '.join(sections)}, and at least one round")
    if not arguments.binary.is_file():
        parser.error(f"{arguments.binary} is missing: run `cargo build --release`")
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(arguments.binary.resolve(), arguments.peer, Path(folder), arguments.rounds)
        for section in (sections[name] for name in arguments.sections or sections):
            print(f"## {section.__doc__}\n")
            for number, row in enumerate(section(runner)):
                print(f"| {' | '.join(row)} |", flush=True)
                if number == 0:
                    print("|---" * len(row) + "|")
            print()


if __name__ == "__main__":
    main()
