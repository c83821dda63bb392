"""A result's tables and figures, as its method declares them. One of unknown origin gets plain ones."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import pandas as pd
import xarray as xr

from volspill.models.estimator import Estimator
from volspill.models.figures import Dots, Drawing, HeatMap, Lines, NetBars, Network
from volspill.registry import maker_of
from volspill.report.figure import Figure, NothingToDraw
from volspill.report.lines import Events, lines
from volspill.report.matrices import estimates, heat_map, net_bars, table_and_network

_DRAW: dict[type, Callable[..., Figure]] = {
    HeatMap: heat_map,
    Dots: estimates,
    Network: table_and_network,
    NetBars: net_bars,
}


def estimator_of(data: xr.Dataset) -> type[Estimator]:
    cls = maker_of(data)
    return cls if cls is not None and issubclass(cls, Estimator) else Estimator


def result_tables(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    return (table for table in _declared(data, "tables") if not table.empty)


def figures(data: xr.Dataset, events: Events) -> Iterator[Figure]:
    """Each is drawn only when it is asked for, and one without values is left out."""
    drawing: Drawing
    for drawing in _declared(data, "figures"):
        with suppress(NothingToDraw):
            yield lines(events, *drawing) if isinstance(drawing, Lines) else _DRAW[type(drawing)](*drawing)


def _declared(data: xr.Dataset, what: str) -> Iterator[Any]:
    """If the user has picked some variables of a result, and the first that its method needs is gone, plain ones."""
    given = False
    try:
        for each in getattr(estimator_of(data), what)(data):
            given = True
            yield each
    except KeyError:
        yield from () if given else getattr(Estimator, what)(data)
