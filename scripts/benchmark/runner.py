"""Runs wavefocus and its peers, and compares the best of interleaved runs."""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

Report = dict[str, Any]

HERE = Path(__file__).resolve().parent
PEERS = {"devito": "4.8.23", "deepwave": "0.1.1"}


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@cache
def python_with(peer: str) -> Path:
    """The one that the environment names, or else one in `target` into which the peer is installed."""
    if named := os.environ.get(f"WAVEFOCUS_{peer.upper()}_PYTHON"):
        return Path(named)
    folder = HERE.parent.parent / "target" / f"{peer}-venv"
    if not (folder / "bin/pip").exists():
        print(f"Installing {peer} in {folder}", file=sys.stderr)
        output(sys.executable, "-m", "venv", folder)
    quietly = ["--quiet", "--disable-pip-version-check"]
    output(folder / "bin/pip", "install", *quietly, f"{peer}=={PEERS[peer]}", "numpy")
    return folder / "bin/python"


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@dataclass(frozen=True)
class Runner:
    binary: Path
    peer_folder: Path | None
    folder: Path
    rounds: int

    @property
    def out(self) -> Path:
        return self.folder / "out"

    def bench(self, case: str, threads: int) -> Report:
        return dict(json.loads(output(self.binary, "bench", case, "--threads", str(threads))))

    def rival(self, script: str, *arguments: str) -> Report:
        """Runs one of the scripts here whose name starts with a peer's."""
        python = python_with(script.split("_")[0])
        return dict(json.loads(output(python, HERE / script, *arguments)))

    def peer(self, script: str, *arguments: str) -> Report:
        if self.peer_folder is None:
            sys.exit("This section compares with array_bench.py: give --peer.")
        return dict(json.loads(output(sys.executable, self.peer_folder / script, *arguments)))

    def run(self, deck: Path, *settings: str) -> Report:
        """The summary of a fresh run on one thread. `seconds` is the whole process's wall time."""
        shutil.rmtree(self.out, ignore_errors=True)
        flags = [word for setting in settings for word in ("--set", setting)]
        start, before = time.perf_counter(), children_cpu_seconds()
        output(self.binary, "run", deck, "--out", self.out, "--threads", "1", *flags)
        seconds = time.perf_counter() - start
        summary = json.loads((self.out / "summary.json").read_text())
        summary["cpu_seconds"] = children_cpu_seconds() - before
        parts = {part: summary["seconds"][part] for part in ("propagation", "compute")}
        return {**summary, **parts, "seconds": seconds}

    def race(self, *entrants: Callable[[], Report], by: str = "seconds") -> list[Report]:
        """Each entrant's quickest run. They take turns, so a noisy spell hits them all."""
        rounds = [[entrant() for entrant in entrants] for _ in range(self.rounds)]
        return [min(runs, key=lambda run: run[by]) for runs in zip(*rounds, strict=True)]
