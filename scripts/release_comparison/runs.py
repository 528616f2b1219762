"""Builds a release, runs a deck with either program, and keeps what the release gave."""

import hashlib
import json
import os
import re
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from papers_claims.runs import digest

ROOT = Path(__file__).resolve().parents[2]
STOPPED = 75


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def children_cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def check_out(revision: str, work: Path) -> Path:
    """A folder with the revision's files, named after its commit."""
    commit = output("git", "-C", ROOT, "rev-parse", "--verify", f"{revision}^{{commit}}").strip()

    def unpack(folder: Path) -> None:
        output("git", "-C", ROOT, "archive", "--output", folder / "source.tar", commit)
        output("tar", "-xf", folder / "source.tar", "-C", folder)
        (folder / "source.tar").unlink()

    return made_once(work / commit[:7], unpack)


def build(source: Path) -> Path:
    """With the checkout's own setup, which installs what a build needs."""
    script = 'source "$1" && require "${build_needs[@]}" && cd "$2" && shift 2 && cargo "$@"'
    target = source / "target"
    cargo = ["build", "--release", "--locked", "--target-dir", str(target)]
    output("bash", "-c", script, "bash", ROOT / "scripts/setup.sh", source, *cargo)
    return target / "release/wavefocus"


def made_once(folder: Path, make: Callable[[Path], object]) -> Path:
    """The folder appears whole or not at all, so comparisons may be killed, or share it."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".draft-") as scratch:
            draft = Path(scratch) / "draft"
            draft.mkdir()
            make(draft)
            if not folder.exists():
                draft.rename(folder)
    return folder


@dataclass(frozen=True)
class Deck:
    name: str
    path: Path
    settings: tuple[str, ...] = ()
    is_resumed: bool = False

    def data(self) -> list[Path]:
        """The files that it names, beside it or through the environment."""
        names = re.findall(r'"((?:\$\{[^"]+)|[^" ]+\.(?:csv|npy|sgy|txt))"', self.path.read_text())
        return [self.path.parent / os.path.expandvars(name) for name in names]

    def key(self) -> str:
        """Of all that decides the results. The stored deck holds the data's paths."""
        data = [(str(path), digest(path)) for path in self.data()]
        identity = repr([str(self.path), digest(self.path), self.settings, data])
        return f"{self.name.replace('/', '-')}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}"


@dataclass(frozen=True)
class Outcome:
    code: int
    stdout: str
    stderr: str
    cpu_seconds: float

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(vars(self)))

    @staticmethod
    def load(path: Path) -> "Outcome":
        return Outcome(**json.loads(path.read_text()))


@dataclass(frozen=True)
class Program:
    binary: Path

    def call(self, command: str, deck: Deck, place: Path, *flags: str) -> Outcome:
        """Works in `place`, and leaves there what it printed, as `<command>.json`."""
        settings = [f"--set={setting}" for setting in deck.settings]
        start = children_cpu_seconds()
        done = subprocess.run(
            [str(self.binary), command, str(deck.path), *settings, *flags],
            cwd=place,
            check=False,
            capture_output=True,
            text=True,
            errors="replace",
        )
        outcome = Outcome(done.returncode, done.stdout, done.stderr, children_cpu_seconds() - start)
        outcome.save(place / f"{command}.json")
        return outcome

    def run(self, deck: Deck, place: Path, *flags: str) -> Outcome:
        """Into `place/out`. The path is relative, so that both programs' messages agree."""
        return self.call("run", deck, place, "--out=out", "--threads=1", *flags)

    def check_and_run(self, deck: Deck, place: Path) -> Outcome:
        self.call("check", deck, place)
        outcome = self.run(deck, place)
        # Together the journals would take over a gigabyte.
        shutil.rmtree(place / "out/journal", ignore_errors=True)
        return outcome


class CannotRun(Exception):
    """The release gives nothing to compare with."""


@dataclass(frozen=True)
class Release:
    program: Program
    work: Path

    def cached(self, kind: str, deck: Deck, make: Callable[[Path], object]) -> Path:
        return made_once(self.work / digest(self.program.binary)[:10] / kind / deck.key(), make)

    def unbroken(self, deck: Deck) -> Path:
        def make(place: Path) -> None:
            outcome = self.program.check_and_run(deck, place)
            if outcome.code != 0:
                raise CannotRun(f"the release ended with {outcome.code}: {outcome.stderr}")

        return self.cached("unbroken", deck, make)
