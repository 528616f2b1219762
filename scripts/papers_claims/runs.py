"""Runs a paper's decks, and reads their results."""

import csv
import hashlib
import json
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from . import segy


def call(*command: str | Path) -> None:
    done = subprocess.run(command, check=False, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        words = shlex.join(map(str, command))
        sys.exit(f"{done.stderr}papers: this ended with code {done.returncode}: {words}")


@cache
def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@dataclass(frozen=True)
class Run:
    binary: Path
    folder: Path

    def summary(self, key: str) -> Any:
        return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))[key]

    def history(self) -> list[dict[str, float]]:
        with (self.folder / "history.csv").open(newline="") as table:
            return [{key: float(row[key]) for key in row} for row in csv.DictReader(table)]

    def image(self, name: str) -> segy.Section:
        path = self.folder / f"{name}.sgy"
        if not path.exists():
            call(self.binary, "export", self.folder, name, path)
        return segy.read(path)


@dataclass(frozen=True)
class Decks:
    binary: Path
    inputs: Path
    out: Path
    threads: int | None

    def folder(self, name: str, *settings: str) -> Path:
        """Named after all that decides the results, so that none is ever stale."""
        identity = [digest(self.binary), digest(self.inputs / f"{name}.toml"), *settings]
        return self.out / f"{name}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:10]}"

    def run(self, name: str, *settings: str) -> Run:
        folder = self.folder(name, *settings)
        # A run writes its summary last.
        if not (folder / "summary.json").exists():
            flags = [word for setting in settings for word in ("--set", setting)]
            if self.threads is not None:
                flags += ["--threads", str(self.threads)]
            call(self.binary, "run", self.inputs / f"{name}.toml", "--out", folder, *flags)
            # Nothing reads a finished run's journal, and together they would take over a gigabyte.
            shutil.rmtree(folder / "journal", ignore_errors=True)
        return Run(self.binary, folder)
