"""Prints the verdicts."""

import re
from collections import Counter

from .cases import Verdict
from .declared import Declared
from .readers import NUMBER

WORDS = ("same", "rounding", "declared", "FAILED", "skipped")
# A warning names its deck first.
DECK = re.compile(r"/\S+\.toml(:\d+)?: ")


def print_verdict(verdict: Verdict) -> None:
    deck, found = verdict.deck, verdict.found
    cut = f" (cut: {', '.join(deck.settings)})" if deck.settings else ""
    print(f"{verdict.word():9}{deck.name}{cut}: {verdict.note}")
    for fault in found.faults:
        print(f"    fault: {fault}".rstrip())
    for _, fault in verdict.declared:
        print(f"    declared: {fault}")
    for where, size in sorted(found.roundings.items(), key=lambda item: -item[1]):
        print(f"    rounding: {where} by {size:.1e}")
    print(end="", flush=True)


def print_additions(verdicts: list[Verdict]) -> None:
    """Those that differ only in their figures are listed once."""
    counts: Counter[str] = Counter()
    for verdict in verdicts:
        counts.update({NUMBER.sub("_", DECK.sub("", it)) for it in verdict.found.additions})
    print()
    for addition, decks in sorted(counts.items()):
        print(f"In {decks} of the decks, {addition:.160}")


def print_reasons(verdicts: list[Verdict]) -> None:
    decks: dict[str, set[str]] = {}
    for verdict in verdicts:
        for entry, _ in verdict.declared:
            decks.setdefault(entry.reason, set()).add(verdict.deck.name)
    for reason, names in decks.items():
        print(f"\nDeclared: {reason}\n    {', '.join(sorted(names))}")


def print_table(verdicts: list[Verdict], tolerance: float) -> None:
    parts: dict[str, Counter[str]] = {}
    for verdict in verdicts:
        shipped = "Shipped, cut by --quick" if verdict.deck.settings else "Shipped, at full size"
        part = "Small, also stopped and resumed" if verdict.deck.is_resumed else shipped
        parts.setdefault(part, Counter())[verdict.word()] += 1
    print(f"\n| Decks | Same bits | Rounding, to {tolerance:g} | Declared | Failed | Skipped |")
    print("|---|---|---|---|---|---|")
    for part, counts in parts.items():
        print(f"| {part} | {' | '.join(str(counts[word]) for word in WORDS)} |")
    for shown in ("rounding", "skipped", "FAILED"):
        if names := [verdict.deck.name for verdict in verdicts if verdict.word() == shown]:
            print(f"\n{shown.capitalize()}: {', '.join(names)}")


def stale(table: list[Declared], verdicts: list[Verdict], every_deck: list[str]) -> list[str]:
    """An entry must be needed in each deck that it names, unless that was left out."""
    left_out = set(every_deck) - {it.deck.name for it in verdicts if not it.is_skipped}
    used = {(entry, verdict.deck.name) for verdict in verdicts for entry, _ in verdict.declared}
    return [
        f"{deck} does not show what is declared of it: {entry.output}"
        for entry in table
        for deck in entry.decks
        if deck not in left_out and (entry, deck) not in used
    ]
