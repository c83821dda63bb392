"""The figures of each kind of result, the most natural first. A kind without an entry gets plain ones."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import xarray as xr

from volspill.report.figure import Figure, NothingToDraw, labels_of
from volspill.report.lines import Band, Events, band_of, lines
from volspill.report.matrices import estimates, heat_map, net_bars, table_and_network

Drawings = Iterator[Callable[[], Figure]]
_MOST_PAIRS = 21


def figures(data: xr.Dataset, events: Events) -> Iterator[Figure]:
    """Each is drawn only when it is asked for, and one without values is left out."""
    for draw in _VIEWS.get(data.attrs.get("method", ""), _plain)(data, events):
        with suppress(NothingToDraw):
            yield draw()


def _by_market(data: xr.Dataset, name: str, events: Events, title: str | None = None) -> Figure:
    band = band_of(data, name)
    others = [str(dim) for dim in data[name].dims if dim not in ("date", "market")]
    return lines(data[name], events, panel="market", colour=others[0] if others else None, band=band, title=title)


def _together(data: xr.Dataset, names: list[str], title: str, events: Events) -> Figure:
    """Several variables in the same units, one panel a market."""
    parts = data[names].to_dataarray("part").assign_coords(part=[name.replace("_", " ") for name in names])
    parts = parts.rename("parts" if names[0] != "implied" else "legs").assign_attrs(units=data[names[0]].attrs["units"])
    return lines(parts, events, colour="part", panel="market", title=title)


def _connectedness(data: xr.Dataset, events: Events) -> Drawings:
    if "date" not in data["total"].dims:
        yield partial(table_and_network, data["share"])
        yield partial(net_bars, data["net"], "Who transmits and who receives")
        return
    layer = next((str(dim) for dim in data["total"].dims if dim != "date"), None)
    band, note = band_of(data, "total"), "The part of forecast-error variance that comes from other markets."
    note = "The part of each scale's variance that comes from other markets." if layer == "scale" else note
    yield partial(
        lines,
        data["total"],
        events,
        panel=layer if band else None,
        colour=None if band else layer,
        band=band,
        note=note,
    )
    note = "Orange: the market sends more than it receives. Blue: it receives more."
    yield partial(lines, data["net"], events, panel="market", signed=True, title="Net spillover by market", note=note)
    yield partial(table_and_network, data["share"])
    if "total_within" in data:
        yield partial(_together, data, ["total_within", "total_between"], "The total within and between groups", events)


def _premium(data: xr.Dataset, events: Events) -> Drawings:
    yield partial(_by_market, data, "premium", events)
    yield partial(_together, data, ["implied", "realized"], "The premium's two legs", events)


def _tail_premia(data: xr.Dataset, events: Events) -> Drawings:
    yield partial(_by_market, data, "fear_index", events)
    parts = ["left_premium", "right_premium", "twice_truncated_premium"]
    yield partial(_together, data, parts, "The premium's parts: falls, rises and the rest", events)
    yield partial(_by_market, data, "risk_neutral_intensity", events)


def _jump_diffusion(data: xr.Dataset, events: Events) -> Drawings:
    yield partial(
        _together, data, ["vrp", "drp", "jrp"], "The variance risk premium and its diffusive and jump parts", events
    )
    for name in ("drp", "jrp", "diffusive_variance", "jump_intensity"):
        yield partial(_by_market, data, name, events)


def _pairs(array: xr.DataArray, first: str, second: str, ordered: bool, own: bool = False) -> xr.DataArray:
    """Two dimensions of markets as one of pairs; of many, those that involve the first markets."""
    names = labels_of(array, first), labels_of(array, second)
    cells = itertools.product(*(range(len(each)) for each in names))
    kept = [(i, j) for i, j in cells if (own or i != j) and (ordered or i <= j)]
    kept = kept if len(kept) <= _MOST_PAIRS else sorted(kept, key=min)[:_MOST_PAIRS]
    indexers = {
        dim: xr.Variable("pair", list(rows)) for dim, rows in zip((first, second), zip(*kept, strict=True), strict=True)
    }
    labels = [f"{names[0][i]} {'to' if ordered else 'and'} {names[1][j]}" for i, j in kept]
    return array.load().isel(indexers).drop_vars([first, second]).assign_coords(pair=np.array(labels, object))


def _by_pair(
    data: xr.Dataset, name: str, events: Events, colour: str | None = None, title: str | None = None
) -> Figure:
    dims = ("source", "receiver", True) if "source" in data[name].dims else ("market", "other", False)
    array, band = _pairs(data[name], *dims), band_of(data, name)
    band = band and Band(_pairs(band.lower, *dims), _pairs(band.upper, *dims), band.meaning)
    note = f"At most {_MOST_PAIRS} pairs are drawn." if array.sizes["pair"] == _MOST_PAIRS else ""
    return lines(array, events, panel="pair", colour=colour, band=band, title=title, note=note)


def _correlations(data: xr.Dataset, events: Events) -> Drawings:
    if "date" in data["correlation"].dims:
        yield partial(_by_pair, data, "correlation", events, "measure")
    yield partial(heat_map, data["correlation"], "market", "other", signed=True)


def _tvp_svar(data: xr.Dataset, events: Events) -> Drawings:
    yield partial(_by_pair, data, "coefficient", events, "lag", "Coefficients by lag; lag 0 is the same day")
    last = labels_of(data, "date")[-1]
    for name, kind in (("contagion", "Pure-contagion"), ("response", "Impulse")):
        yield partial(_by_pair, data.isel(date=-1, drop=True), name, events, None, f"{kind} responses as of {last}")
    yield partial(_by_market, data, "volatility", events)
    yield from _connectedness(data, events)


def _transmission_var(data: xr.Dataset, events: Events) -> Drawings:
    yield partial(_response_panels, data, events)


def _response_panels(data: xr.Dataset, events: Events) -> Figure:
    title = "Impulse responses to a shock of one standard deviation in the source"
    return lines(
        data["response"], events, panel="receiver", colour="variant", band=band_of(data, "response"), title=title
    )


def _mean_shifts(data: xr.Dataset, events: Events) -> Drawings:
    yield partial(_by_market, data, "fitted", events)


def _granger(data: xr.Dataset, events: Events) -> Drawings:
    note = "A small value, drawn dark, says that the source helps to predict the receiver."
    yield partial(heat_map, data["p_value"], "receiver", "source", note=note)


def _flow_regressions(data: xr.Dataset, events: Events) -> Drawings:
    premium = data["t_statistic"].isel(term=0, drop=True)
    yield partial(
        estimates, premium.assign_attrs(long_name="t statistic of the premium in each flow's regression"), "flow"
    )


def _plain(data: xr.Dataset, events: Events, names: tuple[str, ...] = ()) -> Drawings:
    """The named variables, or the first few that hold real numbers: as lines if dated, or else as dots."""
    numeric = [str(name) for name, array in data.items() if array.dtype.kind == "f" and array.ndim]
    for name in [name for name in names if name in data] or numeric[: 3 if data.attrs.get("kind") == "daily" else 1]:
        if "date" in data[name].dims:
            yield partial(_by_market, data, name, events)
        else:
            dim = "market" if "market" in data[name].dims else str(data[name].dims[-1])
            yield partial(estimates, data[name], dim, band_of(data, name))


_VIEWS: dict[str, Callable[[xr.Dataset, Events], Drawings]] = {
    "connectedness": _connectedness,
    "premium": _premium,
    "tail_premia": _tail_premia,
    "jump_diffusion": _jump_diffusion,
    "correlations": _correlations,
    "rolling_correlations": _correlations,
    "dcc": _correlations,
    "tvp_svar": _tvp_svar,
    "transmission_var": _transmission_var,
    "mean_shifts": _mean_shifts,
    "granger": _granger,
    "flow_regressions": _flow_regressions,
    "realized_measures": partial(_plain, names=("rv",)),
    "implied_variance": partial(_plain, names=("volatility",)),
    "risk_neutral_tails": partial(_plain, names=("risk_neutral_intensity",)),
    "physical_tails": partial(_plain, names=("physical_intensity",)),
    "contagion_test": partial(_plain, names=("mean_difference",)),
    "describe": partial(_plain, names=("mean",)),
}
