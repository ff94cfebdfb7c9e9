"""Reading evenly sampled curves between their points, for Python and for compiled loops alike."""

from mzcrest.arrays import Floats
from mzcrest.compiled import inner_kernel


@inner_kernel
def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@inner_kernel
def value_at(values: Floats, place: float) -> float:
    """Linear interpolation at a fractional index, level beyond the ends."""
    last = len(values) - 1
    if not 0 < place < last:
        return float(values[last if place > 0 else 0])
    i = int(place)
    return float(values[i] + (place - i) * (values[i + 1] - values[i]))


def read_at(values: Floats, places: Floats) -> Floats:
    """`value_at` each of these places."""
    flat = places.flatten()
    _read(values, flat)
    return flat if places.ndim == 1 else flat.reshape(places.shape)


@inner_kernel
def _read(values: Floats, places: Floats) -> None:
    for k in range(len(places)):
        places[k] = value_at(values, places[k])


@inner_kernel
def fall_to(values: Floats, start: int, way: int, level: float) -> float:
    """How far from `start` the values first fall under `level`, or else the distance to their end."""
    i = start + way
    while 0 < i < len(values) - 1 and values[i] >= level:
        i += way
    return (
        abs(i - start)
        - 1
        + clamp((values[i - way] - level) / max(values[i - way] - values[i], 1e-300), 0.0, 1.0)
    )


@inner_kernel
def first_from(rising: Floats, low: int, high: int, value: float) -> int:
    """The first index in `low:high` that has at least this value, or else `high`."""
    # Without a branch on the values, which the processor could not predict.
    size = high - low
    while size > 1:
        half = size >> 1
        low, size = low + half * (rising[low + half - 1] < value), size - half
    return low + (size > 0 and rising[low] < value)


@inner_kernel
def vertex(before: float, at: float, after: float) -> float:
    """How far from the middle one of three values their parabola peaks."""
    return 0.5 * (before - after) / min(before - 2 * at + after, -1e-300)
