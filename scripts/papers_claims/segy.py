"""Reads the SEG-Y that wavefocus writes for the papers' decks, and no other."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .profiles import Profile

FILE_HEADERS, TRACE_HEADER = 3600, 240


@dataclass(frozen=True)
class Section:
    """An image's columns, with `z` in metres, or traces, with `z` in milliseconds."""

    x: list[float]
    z: list[float]
    columns: list[tuple[float, ...]]

    def values(self) -> list[float]:
        return [value for column in self.columns for value in column]

    def along_x(self) -> Profile:
        """The middle row."""
        return Profile(self.x, [column[len(self.z) // 2] for column in self.columns])

    def along_z(self) -> Profile:
        """The middle column."""
        return Profile(self.z, self.columns[len(self.x) // 2])


def read(path: Path) -> Section:
    data = path.read_bytes()

    def field(kind: str, byte: int, header: int = 0) -> Any:
        """Bytes count from 1, as in the standard."""
        return struct.unpack_from(f">{kind}", data, header + byte - 1)[0]

    def scaled(value: int, scalar: int) -> float:
        return value / -scalar if scalar < 0 else value * max(scalar, 1)

    samples, step = field("H", 3221), (field("d", 3273) or field("H", 3217)) / 1000
    headers = range(FILE_HEADERS, len(data), TRACE_HEADER + 4 * samples)
    if any(field("H", 115, header) != samples for header in headers):
        raise OSError(f"{path} is not plain SEG-Y with traces of {samples} samples")
    first = scaled(field("h", 109, FILE_HEADERS), field("h", 215, FILE_HEADERS))
    return Section(
        x=[scaled(field("i", 181, header), field("h", 71, header)) for header in headers],
        z=[first + step * sample for sample in range(samples)],
        columns=[struct.unpack_from(f">{samples}f", data, at + TRACE_HEADER) for at in headers],
    )
