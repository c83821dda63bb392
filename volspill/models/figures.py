"""The figures that a method can declare. They say what to draw, and the report draws it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from volspill.models.results import labels_of

MOST_PAIRS = 21


class Band(NamedTuple):
    lower: xr.DataArray
    upper: xr.DataArray
    meaning: str


class Lines(NamedTuple):
    """A figure of lines over dates or horizons. Dimensions that it does not name get a menu.

    Args:
        array: The values. Its name is the figure's, and its `long_name` and `units` label it.
        colour: The dimension that colours tell apart.
        panel: The dimension with one panel for each label.
        band: The lower and upper ends of a band, and what it means, as in "the 90% interval".
        signed: Whether to fill towards zero, in one colour for each sign.
        title: In place of the long name.
        note: How to read it.
        axis: The title of the vertical axis, in place of the units.

    Example:
        >>> figure = vs.Lines(vs.simulate.daily_markets(100)["iv"], colour="market")
    """

    array: xr.DataArray
    colour: str | None = None
    panel: str | None = None
    band: Band | None = None
    signed: bool = False
    title: str | None = None
    note: str = ""
    axis: str | None = None


class HeatMap(NamedTuple):
    """A figure of a matrix. A date axis gets a slider, and other dimensions a menu.

    Args:
        array: The values.
        row: The dimension down the side.
        column: The dimension across.
        signed: Whether the colours run from -1 to 1.
        title: In place of the long name.
        note: How to read it.
        axis: The title of the colours, in place of the units.

    Example:
        >>> figure = vs.HeatMap(vs.connectedness(vs.simulate.daily_markets(300)["iv"])["share"], "receiver", "source")
    """

    array: xr.DataArray
    row: str
    column: str
    signed: bool = False
    title: str | None = None
    note: str = ""
    axis: str | None = None


class Dots(NamedTuple):
    """A figure of estimates, each on its interval.

    Args:
        array: The values.
        dim: The dimension with one dot for each label.
        band: The lower and upper ends of the intervals, and what they mean.
        title: In place of the long name.
        note: How to read it.
        axis: The title of the horizontal axis, in place of the units.

    Example:
        >>> figure = vs.Dots(vs.describe(vs.simulate.daily_markets(100)["iv"])["mean"], "market")
    """

    array: xr.DataArray
    dim: str
    band: Band | None = None
    title: str | None = None
    note: str = ""
    axis: str | None = None


class Network(NamedTuple):
    """A spillover table beside its network."""

    array: xr.DataArray  # the shares
    note: str = ""


class NetBars(NamedTuple):
    """Each market's net spillover."""

    array: xr.DataArray
    title: str = "Who transmits and who receives"
    note: str = ""


Drawing = Lines | HeatMap | Dots | Network | NetBars


def band_of(data: xr.Dataset, name: str) -> Band | None:
    """The variable's interval, or else its range over orderings."""
    if f"{name}_lower" in data:
        level = data[f"{name}_lower"].attrs.get("level", data.attrs.get("level"))
        meaning = f"the {level:.0%} interval" if level else "the interval"
        return Band(data[f"{name}_lower"], data[f"{name}_upper"], meaning)
    if f"{name}_min" in data:
        return Band(data[f"{name}_min"], data[f"{name}_max"], "the range over all Cholesky orderings")
    return None


def by_market(data: xr.Dataset, name: str) -> Lines:
    """A dated variable with its band, one panel a market."""
    others = [str(dim) for dim in data[name].dims if dim not in ("date", "market")]
    return Lines(data[name], others[0] if others else None, "market", band_of(data, name))


def together(data: xr.Dataset, names: list[str], title: str, name: str = "parts") -> Lines:
    """Several variables in the same units, one panel a market."""
    parts = data[names].to_dataarray("part").assign_coords(part=[each.replace("_", " ") for each in names])
    return Lines(parts.rename(name).assign_attrs(units=data[names[0]].attrs["units"]), "part", "market", title=title)


def by_pair(data: xr.Dataset, name: str, colour: str | None = None, title: str | None = None) -> Lines:
    """A variable by source and receiver, or by market and other, one panel a pair."""
    dims = ("source", "receiver", True) if "source" in data[name].dims else ("market", "other", False)
    array, band = _pairs(data[name], *dims), band_of(data, name)
    band = band and Band(_pairs(band.lower, *dims), _pairs(band.upper, *dims), band.meaning)
    note = f"At most {MOST_PAIRS} pairs are drawn." if array.sizes["pair"] == MOST_PAIRS else ""
    return Lines(array, colour, "pair", band, title=title, note=note)


def _pairs(array: xr.DataArray, first: str, second: str, ordered: bool) -> xr.DataArray:
    """Two dimensions of markets as one of pairs; of many, those that involve the first markets."""
    names = labels_of(array, first), labels_of(array, second)
    cells = itertools.product(*(range(len(each)) for each in names))
    kept = [(i, j) for i, j in cells if i != j and (ordered or i < j)]
    kept = kept if len(kept) <= MOST_PAIRS else sorted(kept, key=min)[:MOST_PAIRS]
    indexers = {dim: xr.Variable("pair", [cell[k] for cell in kept]) for k, dim in enumerate((first, second))}
    labels = [f"{names[0][i]} {'to' if ordered else 'and'} {names[1][j]}" for i, j in kept]
    return array.load().isel(indexers).drop_vars([first, second]).assign_coords(pair=np.array(labels, object))


def plain_figures(data: xr.Dataset, names: Sequence[str] = ()) -> Iterator[Drawing]:
    """The named variables, or the first few that hold real numbers: as lines if dated, or else as dots."""
    numeric = [str(name) for name, array in data.items() if array.dtype.kind == "f" and array.ndim]
    for name in names or numeric[: 1 if "method" in data.attrs else 3]:
        if "date" in data[name].dims:
            yield by_market(data, name)
        else:
            dim = "market" if "market" in data[name].dims else str(data[name].dims[-1])
            yield Dots(data[name], dim, band_of(data, name))
