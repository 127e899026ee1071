"""The cautions that travel with an atlas's figures, and how `support.tif` stores them.

A band for each sampling and duration holds FAR, OUTSIDE, and higher bits for the probabilities
that were raised much. Before them comes one band for people, which sums them up.
"""

import re
from collections.abc import Iterable

import numpy as np

FAR, OUTSIDE = 1, 2
#: The label and the colour of each value of the first band. The first is not drawn.
SUPPORT_LEGEND = (
    ("supported by gauges", ""),
    ("far from any gauge", "#8c8c8c"),
    ("outside the gauges' heights or covariates", "#e08214"),
    ("far, and outside them", "#7f3b08"),
    ("some depths raised much to keep their order", "#8073ac"),
)
#: A depth is cautioned when keeping the order added more than this share of its value.
LARGE_RAISE = 0.2
#: A float32 holds 24 bits. With more probabilities than this, neighbouring ones share a bit.
_RAISE_BITS = 22

_FAR_TEXT = "This place is far from any gauge, so the depth is extrapolated."
_OUTSIDE_TEXT = (
    "This place is outside the heights or other covariates of the gauges, so the depth is "
    "extrapolated."
)
_RAISED_TEXT = f"The depth was raised by over {LARGE_RAISE:.0%} to keep the depths in order."


def raise_bits(probabilities: int) -> np.ndarray:
    """The bit of each probability."""
    return 4 << (np.arange(probabilities) * min(_RAISE_BITS, probabilities) // probabilities)


def overview(flags: np.ndarray, percents: list[float]) -> np.ndarray:
    """The first band, from the others. Only raises at p = 1 to 90% count in it."""
    merged, p = np.bitwise_or.reduce(flags), np.array(percents)
    raised = merged & np.bitwise_or.reduce(raise_bits(len(p))[(p >= 1) & (p <= 90)]) > 0
    extrapolated = merged & (FAR | OUTSIDE)
    return np.where(raised & (extrapolated == 0), len(SUPPORT_LEGEND) - 1, extrapolated)


def decode(flags: np.ndarray, probabilities: int) -> np.ndarray:
    """Stored flags as (..., probabilities, 3): far, outside and raised."""
    bits = np.stack(np.broadcast_arrays(FAR, OUTSIDE, raise_bits(probabilities)), axis=1)
    return (np.nan_to_num(flags).astype(int)[..., None, None] & bits) > 0


def sentences(reasons: np.ndarray, of_durations: list[str]) -> np.ndarray:
    """The text for (points, durations, probabilities, 3) reasons. It is empty for most."""
    texts = (_FAR_TEXT, _OUTSIDE_TEXT, _RAISED_TEXT)
    table = [
        [
            " ".join([*(t for bit, t in enumerate(texts) if code >> bit & 1), own]).strip()
            for code in range(8)
        ]
        for own in of_durations
    ]
    return np.array(table, object)[np.arange(len(table))[:, None], reasons @ [1, 2, 4]]


def summary(cautions: Iterable[str]) -> str:
    """Each sentence of these cautions, once."""
    parts = (re.split(r"(?<=\.) ", text) for text in dict.fromkeys(cautions) if text)
    return " ".join(dict.fromkeys(sentence for part in parts for sentence in part))
