"""Lets the release stop a run, and the new program go on from there.

With no time to spare a run does exactly one shot, and says how far it is. So a program that
reuses all the saved work must say what the release said after its own next shot, and must leave
alone every entry of the journal that the release left alone. On the way it may pass through stages
that the release did not have, each of which has to be declared.
"""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from .differences import Fault
from .runs import STOPPED, CannotRun, Deck, Outcome, Program, Release

NO_TIME = "--walltime=0:0.001"
PROGRESS = re.compile(r'with \d+ of \d+ shots of "([^"]+)"')
MOST_SHOTS = 1000


def progress(outcome: Outcome) -> str:
    found = PROGRESS.search(outcome.stderr)
    if outcome.code == STOPPED and found:
        return found[0]
    return "finished" if outcome.code == 0 else f"exit code {outcome.code}: {outcome.stderr}"


def stamps(place: Path) -> dict[str, int]:
    """When each entry of the journal was written."""
    out = place / "out"
    files = sorted(out.glob("journal/stages/*/*"))
    return {str(file.relative_to(out)): file.stat().st_mtime_ns for file in files}


def untouched(before: dict[str, int], after: dict[str, int]) -> list[str]:
    return [entry for entry, time in before.items() if after.get(entry) == time]


@dataclass(frozen=True)
class Stop:
    """A folder as the release left it, and what the release's next shot did to it."""

    place: Path
    at: str
    then: str
    kept: list[str]
    kept_to_the_end: list[str]


def step_through(program: Program, deck: Deck, folder: Path) -> None:
    """Keeps the first and the last stop in each kind of stage, and the finished folder."""
    live = folder / "live"
    live.mkdir()
    steps: list[tuple[str, dict[str, int]]] = []
    while not steps or steps[-1][0] != "finished":
        outcome = program.run(deck, live, NO_TIME)
        if outcome.code not in (0, STOPPED) or len(steps) == MOST_SHOTS:
            raise CannotRun(f"the release did not finish shot by shot: {progress(outcome)}")
        shutil.copytree(live, folder / str(len(steps)))
        steps.append((progress(outcome), stamps(live)))
    if len(steps) < 3:
        raise CannotRun("the release stopped fewer than two times")
    steps.append((progress(program.run(deck, live, NO_TIME)), stamps(live)))
    shutil.rmtree(live)

    # A stop before a stage's first shot is a kind of its own.
    kinds = [re.sub(r"(?!(?<=with )0)\d+", "", at) for at, _ in steps[:-1]]
    stops = {}
    for number, kind in enumerate(kinds):
        if kind in kinds[:number] and kind in kinds[number + 1 :]:
            shutil.rmtree(folder / str(number))
            continue
        (at, before), (then, after) = steps[number : number + 2]
        stops[number] = [at, then, untouched(before, after), untouched(before, steps[-1][1])]
    (folder / "stops.json").write_text(json.dumps(stops))


def stops(release: Release, deck: Deck) -> list[Stop]:
    folder = release.cached("stopped", deck, lambda at: step_through(release.program, deck, at))
    listed = json.loads((folder / "stops.json").read_text())
    return [Stop(folder / number, *fields) for number, fields in listed.items()]


def stages(stops: list[Stop]) -> set[str]:
    """Those in which the release stopped."""
    return {stage for stop in stops for stage in PROGRESS.findall(stop.at + stop.then)}


def resume(new: Program, deck: Deck, stop: Stop, known: set[str], place: Path) -> list[Fault]:
    """Takes a copy of the folder to the end, in `place`. The release had the `known` stages."""
    shutil.copytree(stop.place, place)
    before, faults = stamps(place), []

    def insist_on(entries: list[str]) -> None:
        if redone := sorted(set(entries) - set(untouched(before, stamps(place)))):
            faults.append(Fault(f"{len(redone)} saved entries were not reused, as {redone[0]}"))

    reached = progress(new.run(deck, place, NO_TIME))
    while added := set(PROGRESS.findall(reached)) - known:
        if len(faults) == MOST_SHOTS:
            return [Fault(f"it never gets beyond a new stage, and stops {reached}")]
        faults.append(Fault(f"the run adds a stage {added.pop()}"))
        reached = progress(new.run(deck, place, NO_TIME))
    # The shots may all have gone to new stages.
    if faults and reached == stop.at != stop.then:
        reached = progress(new.run(deck, place, NO_TIME))
    if reached != stop.then:
        faults.append(Fault(f"one more shot leaves it {reached}, not {stop.then}"))
    insist_on(stop.kept)
    # Whatever results are there afterwards are then the new program's own.
    for file in (place / "out").glob("*.*"):
        file.unlink()
    new.run(deck, place)
    insist_on(stop.kept_to_the_end)
    return faults
