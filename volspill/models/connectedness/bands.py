"""Frequency bands (Barunik and Krehlik 2018), given by the periods at which they are cut."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.models.results import Variable

LONGEST_HORIZON = 5000
VARIABLES = {
    "band_weight": Variable((), "percent", "part of the markets' variance that lies in the band"),
    "total_in_band": Variable((), "percent", "total connectedness as a part of the band's own variance"),
}
_EXAMPLE = "as in [5, 20] for the bands 2 to 5, 5 to 20 and over 20"


def parse_cuts(value: Any) -> list[float] | None:
    """The rising periods, in rows, that separate the bands."""
    if value is None:
        return None
    try:
        cuts = np.atleast_1d(np.asarray(value, float))
    except (TypeError, ValueError):
        cuts = np.empty(0)
    if cuts.ndim != 1 or not len(cuts):
        raise InputError(f"List the periods, in days, at which to cut, {_EXAMPLE}.")
    if not (np.isfinite(cuts) & (cuts > 2)).all():
        raise InputError(
            f"List only the cuts between bands, as periods of more than 2 days, {_EXAMPLE}. "
            "A frequency of w radians is a period of 2 pi / w days."
        )
    if len(set(cuts)) < len(cuts):
        raise InputError(f"A period is listed twice. List each once, {_EXAMPLE}.")
    return sorted(cuts.tolist())


def band_names(cuts: Sequence[float]) -> list[str]:
    return [f"{short:g} to {long:g}" for short, long in itertools.pairwise([2, *cuts])] + [f"over {cuts[-1]:g}"]


def band_frequencies(cuts: Sequence[float], horizon: int) -> list[range]:
    """The k in each band, whose period horizon / k is over the band's first number and at most its second."""
    edges = [horizon // 2 + 1, *(math.ceil(horizon / cut - 1e-9) for cut in cuts), 0]
    return [range(first, stop) for stop, first in itertools.pairwise(edges)]


def check_resolution(cuts: Sequence[float], horizon: int) -> None:
    """Refuse a band without a finite period. Frequency zero alone would give the same table for any last cut."""

    def unresolved(steps: int) -> list[int]:
        return [place for place, band in enumerate(band_frequencies(cuts, steps)) if not band or not band[-1]]

    if missed := unresolved(horizon):
        enough = next((steps for steps in range(horizon, LONGEST_HORIZON + 1) if not unresolved(steps)), None)
        remedy = f"horizon = {enough} would do, and a longer one places the cuts more exactly"
        raise InputError(
            f'horizon = {horizon} cannot resolve the band "{band_names(cuts)[missed[0]]}", which holds none of the '
            f"periods {horizon}/1, {horizon}/2, ... that it gives. "
            f"{remedy if enough else f'No horizon up to {LONGEST_HORIZON} would do, so move or drop a cut'}."
        )


def band_responses(phi: Array, cuts: Sequence[float]) -> list[Array]:
    """For each band, the real and imaginary parts of the Fourier transform of `phi` (batch, h, n, n) within it.

    By Parseval's theorem their squares add up, over the bands, to those of `phi` under any impact matrix. So
    each can be identified as if it were a set of moving-average matrices.
    """
    horizon = phi.shape[1]
    spectrum = np.fft.rfft(phi, axis=1, norm="ortho")
    spectrum[:, 1 : (horizon + 1) // 2] *= np.sqrt(2)  # these stand for their mirror images too
    parts = (spectrum[:, band.start : band.stop] for band in band_frequencies(cuts, horizon))
    return [np.ascontiguousarray(np.concatenate([part.real, part.imag], axis=1)) for part in parts]


def summarise_band(share: Array, total: Array) -> dict[str, Array]:
    """The `VARIABLES` of a band's table."""
    weight = np.einsum("...ij->...", share) / share.shape[-1]
    return {"band_weight": weight, "total_in_band": 100 * total / weight}
