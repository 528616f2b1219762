"""A paper's claim, our figure for it, and the criterion that gives the verdict."""

import math
from dataclasses import dataclass

# One margin for every paper, since they give round figures and leave many parameters unstated.
MARGIN = 0.2


@dataclass(frozen=True)
class Criterion:
    least: float = -math.inf
    most: float = math.inf

    def __str__(self) -> str:
        if self.least == self.most:
            return f"exactly {self.least:g}"
        if self.most == math.inf:
            return f"at least {self.least:.3g}"
        if self.least == -math.inf:
            return f"at most {self.most:.3g}"
        return f"{self.least:.3g} to {self.most:.3g}"


def about(value: float) -> Criterion:
    return Criterion(value * (1 - MARGIN), value * (1 + MARGIN))


def exactly(value: float) -> Criterion:
    return Criterion(value, value)


# For claims in words, on a ratio, a correlation, a relative error and a width in wavelengths.
GAIN = Criterion(least=1 + MARGIN)
NO_GAIN = Criterion(most=1 + MARGIN)
ALIKE = Criterion(least=0.95)
OPPOSITE = Criterion(most=-0.95)
EQUAL = Criterion(most=0.05)
SUPER_RESOLVED = Criterion(most=0.5)


@dataclass(frozen=True)
class Claim:
    experiment: str
    paper: str
    ours: float
    criterion: Criterion

    def is_reproduced(self) -> bool:
        return self.criterion.least <= self.ours <= self.criterion.most

    def cells(self) -> list[str]:
        ours = f"{self.ours:.3g}" if math.isfinite(self.ours) else "none found"
        verdict = "reproduced" if self.is_reproduced() else "**not reproduced**"
        return [self.experiment, self.paper, ours, str(self.criterion), verdict]
