"""Checks and runs one deck, and says what is wrong with the outcome."""

import json
import re
import resource
import shutil
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .decks import Deck, toml

# The forecast is held to this share of any peak above so many MB.
TOLERANCE, SMALLEST = 0.2, 50
ERROR = re.compile("^error: ", re.MULTILINE)
NOT_A_NUMBER = re.compile(r"\b(NaN|inf)\b")
# `check` models no traces and makes no image, so only a run can refuse for these causes.
FOUND_IN_THE_DATA = re.compile(
    "is blank, reversed or unlike|that count hold nothing|the data are zero at"
    "|of the reflector needs about|the stations can tell|so sigma has nothing"
)


class TooLong(Exception):
    """The deck has used up its CPU time, which says nothing against it."""


@dataclass
class Outcome:
    code: int
    text: str

    def error(self) -> str:
        return "".join(ERROR.split(self.text)[1:])

    def faults(self, command: str, codes: tuple[int, ...]) -> list[str]:
        is_clear = len(ERROR.findall(self.text)) == (self.code != 0)
        if self.code not in codes or not is_clear:
            return [f"{command} ends with code {self.code}: {self.error() or self.text[-300:]}"]
        lines = filter(NOT_A_NUMBER.search, self.text.splitlines())
        return [f"{command} says: {line}" for line in lines]


@dataclass
class Trial:
    binary: Path
    folder: Path
    seconds: int

    def call(self, *arguments: str, address_space: int | None = None) -> Outcome:
        def limit() -> None:
            resource.setrlimit(resource.RLIMIT_CPU, (self.seconds, self.seconds + 1))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            if address_space:
                resource.setrlimit(resource.RLIMIT_AS, (address_space, address_space))

        done = subprocess.run(
            [self.binary, *arguments],
            cwd=self.folder,
            capture_output=True,
            text=True,
            preexec_fn=limit,
            check=False,
        )
        if -done.returncode == signal.SIGXCPU:
            raise TooLong
        return Outcome(done.returncode, done.stdout + done.stderr)

    def check(self, deck: Deck) -> Outcome:
        (self.folder / "deck.toml").write_text(toml(deck))
        return self.call("check", "deck.toml")

    def run(self, deck: Deck, out: str = "out", address_space: int | None = None) -> Outcome:
        (self.folder / "deck.toml").write_text(toml(deck))
        shutil.rmtree(self.folder / out, ignore_errors=True)
        arguments = ["run", "deck.toml", "--out", out, "--threads", "1"]
        return self.call(*arguments, address_space=address_space)

    def forecast(self, deck: Deck) -> float | None:
        """In MB, unless the deck is refused."""
        found = re.search(r"([\d.]+) ([MG])B at the peak", self.check(deck).text)
        return float(found[1]) * (1000 if found[2] == "G" else 1) if found else None

    def judge(self, deck: Deck) -> tuple[list[str], tuple[float, float] | None]:
        """The faults, and the MB at the peak and in the forecast if it ran."""
        checked, ran = self.check(deck), self.run(deck)
        faults = checked.faults("check", (0, 2)) + ran.faults("run", (0, 2))
        is_late = checked.code == 0 and FOUND_IN_THE_DATA.search(ran.error())
        if not faults and checked.error() != ran.error() and not is_late:
            faults.append(f"check says {checked.error()!r}, and run {ran.error()!r}")
        if ran.code != 0:
            return faults, None
        text = (self.folder / "out/summary.json").read_text()
        faults += Outcome(0, text).faults("the summary", (0,))
        peak, forecast = (json.loads(text)[f"{it}_memory_mb"] for it in ("peak", "predicted"))
        if max(peak, forecast) > SMALLEST and abs(peak / forecast - 1) > TOLERANCE:
            faults.append(f"the peak is {peak:.0f} MB, and the forecast {forecast:.0f}")
        return faults, (peak, forecast)

    def least_address_space(self) -> int:
        """In which the system can load the program at all, to a megabyte."""
        low, high = 1 << 20, 1 << 32
        while high - low > 1 << 20:
            middle = (low + high) // 2
            is_enough = self.call("--version", address_space=middle).code == 0
            low, high = (low, middle) if is_enough else (middle, high)
        return high

    def starve(self, deck: Deck, address_space: int) -> tuple[list[str], int]:
        """The faults and the exit code under `ulimit -v`, if the deck claims more than there is."""
        ran = self.run({**deck, "parallel.memory": "1 TB"}, address_space=address_space)
        return ran.faults(f"run under ulimit -v {address_space >> 10}", (0, 1, 2)), ran.code
