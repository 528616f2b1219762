"""Measures of a line through an image."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True)
class Profile:
    at: Sequence[float]
    values: Sequence[float]

    def magnitude(self) -> "Profile":
        return Profile(self.at, [abs(value) for value in self.values])

    def width(self, share: float = 0.5) -> float:
        """Of the highest peak, at a share of its height. NaN if it never falls so far."""
        summit = self.values.index(max(self.values))
        level = share * self.values[summit]

        def edge(nodes: range) -> float:
            for here, beyond in pairwise(nodes):
                if self.values[beyond] < level:
                    part = (self.values[here] - level) / (self.values[here] - self.values[beyond])
                    return self.at[here] + part * (self.at[beyond] - self.at[here])
            return math.nan

        return edge(range(summit, len(self.at))) - edge(range(summit, -1, -1))

    def splits(self, middle: float, gap: float, dip: float) -> bool:
        """Whether each of two targets has a summit within half their gap, with a dip between."""
        values, inner = self.values, range(1, len(self.at) - 1)
        summits = [node for node in inner if values[node] > max(values[node - 1], values[node + 1])]
        lower = min(
            max((values[n] for n in summits if abs(self.at[n] - target) < gap / 2), default=0)
            for target in (middle - gap / 2, middle + gap / 2)
        )
        between = min(inner, key=lambda node: abs(self.at[node] - middle))
        return lower > 0 and values[between] <= dip * lower


def least_gap(gaps: Iterable[float], is_split: Callable[[float], bool]) -> float:
    """The first of the gaps that shows as two, or NaN."""
    return next(filter(is_split, gaps), math.nan)


def correlation(first: Sequence[float], second: Sequence[float]) -> float:
    product = sum(a * b for a, b in zip(first, second, strict=True))
    return product / (math.hypot(*first) * math.hypot(*second))


def relative_error(found: Sequence[complex], expected: Sequence[complex]) -> float:
    errors = [abs(a - b) for a, b in zip(found, expected, strict=True)]
    return math.hypot(*errors) / math.hypot(*map(abs, expected))
