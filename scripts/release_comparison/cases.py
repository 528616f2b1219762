"""The decks to compare, and the verdict on each."""

import shutil
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from .declared import Declared
from .differences import Differences, Fault
from .restarts import resume, stages, stops
from .runs import CannotRun, Deck, Outcome, Program, Release

# What --quick sets in the decks that take longest.
CUTS = {
    "locate/velocity-error": ("noise.realisations=2",),
    "locate/gap-study": ("noise.realisations=2",),
    "schuster-huang/two-boxes": ("invert.iterations=2",),
    "schuster-huang/two-boxes-smoothed": ("invert.iterations=2",),
    "inversion/marmousi2": ("invert.iterations=1", "survey.sources.count=5"),
}


def shipped_decks(source: Path, quick: bool) -> list[Deck]:
    """The long ones come last."""
    inputs, decks = source / "inputs", []
    for path in sorted(inputs.rglob("*.toml")):
        name = str(path.relative_to(inputs).with_suffix(""))
        decks.append(Deck(name, path, CUTS.get(name, ()) if quick else ()))
    return sorted(decks, key=lambda deck: list(CUTS).index(deck.name) if deck.name in CUTS else -1)


@dataclass
class Verdict:
    deck: Deck
    # Its faults are those that nothing declares.
    found: Differences
    note: str = ""
    is_skipped: bool = False
    declared: list[tuple[Declared, Fault]] = field(default_factory=list)

    def word(self) -> str:
        if self.is_skipped:
            return "skipped"
        if self.found.faults:
            return "FAILED"
        return "declared" if self.declared else "rounding" if self.found.roundings else "same"

    def set_apart(self, table: list[Declared]) -> None:
        faults, self.found.faults = dict.fromkeys(self.found.faults), []
        for fault in faults:
            if entry := next((it for it in table if it.allows(self.deck.name, fault)), None):
                self.declared.append((entry, fault))
            else:
                self.found.faults.append(fault)


@dataclass(frozen=True)
class Comparison:
    release: Release
    # With none, only the release runs.
    new: Program | None
    tolerance: float
    declared: list[Declared]

    def judge(self, deck: Deck) -> Verdict:
        verdict = Verdict(deck, Differences(self.tolerance))
        if missing := [path for path in deck.data() if not path.is_file()]:
            return replace(verdict, is_skipped=True, note=f"there is no {missing[0]}")
        try:
            self.compare(deck, verdict)
        except CannotRun as error:
            verdict.found.fault(str(error))
        return verdict

    def compare(self, deck: Deck, verdict: Verdict) -> None:
        old, found = self.release.unbroken(deck), verdict.found
        folders = stops(self.release, deck) if deck.is_resumed else []
        verdict.note = f"{Outcome.load(old / 'run.json').cpu_seconds:.1f} CPU s"
        if self.new is None:
            return
        kept = self.release.work / "failed" / deck.name
        shutil.rmtree(kept, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=self.release.work, prefix=".new-") as scratch:
            fresh = Path(scratch) / "unbroken"
            fresh.mkdir()
            seconds = self.new.check_and_run(deck, fresh).cpu_seconds
            verdict.note += f", and {seconds:.1f} for the new"
            found.printed(old, fresh, "check")
            found.runs(old, fresh)
            for stop in folders:
                place, known = Path(scratch) / f"resumed-{stop.place.name}", len(found.faults)
                found.faults += resume(self.new, deck, stop, stages(folders), place)
                found.runs(old, place)
                found.faults[known:] = [
                    replace(fault, detail=f"{fault.detail} (from the folder {stop.at})")
                    for fault in found.faults[known:]
                ]
            if folders:
                verdict.note += f"; {len(folders) - 1} stopped folders and a finished one"
            verdict.set_apart(self.declared)
            if found.faults:
                shutil.copytree(scratch, kept)
                verdict.note += f"; compare {old} with {kept}"
