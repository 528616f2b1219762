"""The decks to compare, and the verdict on each."""

import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from .differences import Differences
from .restarts import resume, stops
from .runs import CannotRun, Deck, Outcome, Program, Release

# What --quick sets in the decks that take longest.
CUTS = {
    "locate/velocity-error": ("noise.realisations=2",),
    "locate/gap-study": ("noise.realisations=2",),
    "schuster-huang/two-boxes": ("invert.iterations=2",),
    "schuster-huang/two-boxes-smoothed": ("invert.iterations=2",),
    "inversion/marmousi2": ("invert.iterations=1", "survey.sources.count=5"),
}
MOST_LINES = 12


def shipped_decks(source: Path, quick: bool) -> list[Deck]:
    """The long ones come last."""
    inputs, decks = source / "inputs", []
    for path in sorted(inputs.rglob("*.toml")):
        name = str(path.relative_to(inputs).with_suffix(""))
        decks.append(Deck(name, path, CUTS.get(name, ()) if quick else ()))
    return sorted(decks, key=lambda deck: list(CUTS).index(deck.name) if deck.name in CUTS else -1)


def indented(label: str, lines: list[str]) -> None:
    for line in lines[:MOST_LINES]:
        print(f"    {label}: {line.strip()}")
    if len(lines) > MOST_LINES:
        print(f"    {label}: and {len(lines) - MOST_LINES} more")


@dataclass
class Comparison:
    release: Release
    # With none, only the release runs.
    new: Program | None
    tolerance: float
    verdicts: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    additions: Counter[str] = field(default_factory=Counter)

    def judge(self, part: str, deck: Deck, resumes: bool) -> None:
        found, note = Differences(self.tolerance), ""
        if missing := [path for path in deck.data() if not path.is_file()]:
            verdict, note = "skipped", f"there is no {missing[0]}"
        else:
            try:
                note = self.compare(deck, resumes, found)
                verdict = "FAILED" if found.faults else "rounding" if found.roundings else "same"
                verdict = verdict if self.new else "cached"
            except CannotRun as error:
                verdict, note = "FAILED", str(error)
        cut = f" (cut: {', '.join(deck.settings)})" if deck.settings else ""
        print(f"{verdict:9}{deck.name}{cut}: {note}", flush=True)
        indented("fault", list(dict.fromkeys(found.faults)))
        largest = sorted(found.roundings.items(), key=lambda item: -item[1])
        indented("rounding", [f"{where} by {size:.1e}" for where, size in largest])
        self.additions.update(set(found.additions))
        self.verdicts.setdefault(part, []).append((verdict, deck.name))

    def compare(self, deck: Deck, resumes: bool, found: Differences) -> str:
        old = self.release.unbroken(deck)
        folders = stops(self.release, deck) if resumes else []
        note = f"{Outcome.load(old / 'run.json').cpu_seconds:.1f} CPU s"
        if self.new is None:
            return note
        kept = self.release.work / "failed" / deck.name
        shutil.rmtree(kept, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=self.release.work, prefix=".new-") as scratch:
            fresh = Path(scratch) / "unbroken"
            fresh.mkdir()
            note += f", and {self.new.check_and_run(deck, fresh).cpu_seconds:.1f} for the new"
            found.printed(old, fresh, "check")
            found.runs(old, fresh)
            for stop in folders:
                place, known = Path(scratch) / f"resumed-{stop.place.name}", len(found.faults)
                resume(self.new, deck, stop, place, found)
                found.runs(old, place)
                later = [
                    fault for fault in found.faults[known:] if fault not in found.faults[:known]
                ]
                found.faults[known:] = [f"from the folder {stop.at}: {fault}" for fault in later]
            note += f"; {len(folders) - 1} stopped folders and a finished one" if folders else ""
            if found.faults:
                shutil.copytree(scratch, kept)
                note += f"; compare {old} with {kept}"
        return note

    def has_failed(self) -> bool:
        return any(verdict == "FAILED" for part in self.verdicts.values() for verdict, _ in part)

    def print_table(self) -> None:
        if self.additions:
            print()
        for addition, decks in self.additions.most_common():
            print(f"In {decks} of the decks, {addition}")
        print(f"\n| Decks | Same bits | Rounding, to {self.tolerance:g} | Failed | Skipped |")
        print("|---|---|---|---|---|")
        for part, verdicts in self.verdicts.items():
            counts = Counter(verdict for verdict, _ in verdicts)
            cells = [str(counts[verdict]) for verdict in ("same", "rounding", "FAILED", "skipped")]
            print(f"| {part} | {' | '.join(cells)} |")
        every = [row for verdicts in self.verdicts.values() for row in verdicts]
        for shown in ("rounding", "skipped", "FAILED"):
            if names := [name for verdict, name in every if verdict == shown]:
                print(f"\n{shown.capitalize()}: {', '.join(names)}")
