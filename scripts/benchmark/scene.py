"""One shot over a point in 3D, on which codes are compared at equal accuracy.

Lengths are in wavelengths and times in periods, of a Ricker pulse in a uniform medium.
"""

import numpy as np
from peer_cases import Floats, ricker

SIDES = np.array([12.0, 8.0, 8.0])
DELAY, DURATION, INTERVAL = 1.5, 18.0, 0.1
SOURCE, POINT = np.array([6.0, 4.0, 0.0]), np.array([5.0, 3.0, 5.0])
RECEIVER_COUNTS = (25, 17)
ORDERS = (8, 12, 16)

# A code's traces must be this close, ten wavelengths along an axis and off it.
MOST_ERROR = 0.01
TEST_SOURCE, TEST_RECEIVERS = np.array([1.0, 4.0, 4.0]), np.array([[11, 4, 4], [10.1, 7, 7]])
TEST_DURATION = 13.0


def receivers() -> Floats:
    lines = [np.linspace(0, SIDES[axis], count) for axis, count in enumerate(RECEIVER_COUNTS)]
    return np.array([[x, y, 0] for x in lines[0] for y in lines[1]])


def echoes(times: Floats, source: Floats, stations: Floats) -> Floats:
    """Of the point, indexed [time, station]."""
    ranges = np.linalg.norm(stations - POINT, axis=1)
    return np.asarray(
        ricker(times[:, None] - DELAY - np.linalg.norm(source - POINT) - ranges, 1) / ranges
    )


def error(times: Floats, traces: Floats, ranges: Floats) -> float:
    """Of the worst of some traces, indexed [time, station]. Only the direct wave's own times count,
    so that a code is not marked down for its boundaries' echoes."""
    late = times[:, None] - DELAY - ranges
    exact, counts = ricker(late, 1) / (4 * np.pi * ranges), np.abs(late) < 1.4
    misfits = np.linalg.norm(counts * (traces - exact), axis=0) / np.linalg.norm(exact, axis=0)
    return float(misfits.max())


def check_image(image: Floats, spacing: float) -> None:
    """Fails unless the image, clear of the stations, is strongest at the point."""
    deep = np.abs(image) * (spacing * np.arange(image.shape[2]) > 2)
    found = spacing * np.array(np.unravel_index(deep.argmax(), image.shape))
    if not np.linalg.norm(found - POINT) < 0.4:
        raise SystemExit(f"The image is strongest at {found}, and the point is at {POINT}.")
