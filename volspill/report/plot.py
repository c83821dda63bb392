"""`vs.plot`: the natural figure of any result."""

import datetime
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import altair as alt
import numpy as np

from volspill.errors import InputError, suggest
from volspill.models.data.periods import Period, Span
from volspill.models.results import as_text
from volspill.report.captions import Result, as_dataset, cautions, settings_text
from volspill.report.figure import THEME, Figure
from volspill.report.lines import Events
from volspill.report.views import figures

FORMATS = (".png", ".svg", ".pdf")
_DOTS_AN_INCH = 300

Label = str | float | datetime.date | np.datetime64 | np.integer
Chart = alt.Chart | alt.LayerChart | alt.FacetChart | alt.HConcatChart


def plot(
    result: Result,
    figure: str | None = None,
    *,
    to: str | Path | None = None,
    events: Mapping[str, str | datetime.date | Span] | None = None,
    **labels: Label | Sequence[Label] | slice,
) -> Chart:
    """Draw a result as an Altair chart, which a notebook shows and which can be changed further.

    Args:
        result: What any estimator returns, a step of a store, or one of their variables.
        figure: Another of the result's figures, such as "net" or "table" for connectedness.
        to: A file ending in .png (300 dots an inch), .svg or .pdf.
        events: Dates, or (start, end) pairs, to mark by name on a time axis.
        **labels: Narrow the result, as in `scale=1` or `date="2008-10-10"`, which means as of that date. A list or
            a slice keeps several labels.

    Returns:
        The chart. Where the result leaves a choice, such as of a scale, the first is drawn and the subtitle says so.

    Example:
        >>> result = vs.connectedness(vs.simulate.daily_markets(300)["iv"], window=200)
        >>> chart = vs.plot(result, events={"shock": "2015-12-01"})
        >>> chart = vs.plot(result, "table", date="2015-12-01", to="network.svg")
    """
    if to is not None and Path(to).suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell the format of {to}. End its name in {', '.join(FORMATS)}.")
    data = as_dataset(result)
    for dim, label in labels.items():
        if dim not in data.dims:
            raise InputError(f'The result has no dimension "{dim}". {suggest(dim, data.dims)}')
        try:
            label = list(label) if isinstance(label, tuple) else label
            wanted = label if isinstance(label, list | slice) else slice(None, label) if dim == "date" else [label]
            data = data.sel({dim: wanted})
        except KeyError:
            raise InputError(
                f"The result has no {dim} {label!r}. {suggest(label, map(as_text, data[dim].values))}"
            ) from None
    names = []
    for found in figures(data, as_events(events or {})) if all(data.sizes.values()) else ():
        if figure in (None, found.name):
            chart = _standalone(found, [*cautions(data), found.note, settings_text(data)])
            if to is not None:
                chart.save(Path(to), format=Path(to).suffix.lower()[1:], ppi=_DOTS_AN_INCH)  # type: ignore[arg-type]
            return chart
        names.append(found.name)
    raise InputError(
        f'The result has no figure "{figure}". {suggest(figure, names)}' if names else "There is nothing to draw."
    )


def as_events(events: Mapping[str, Any]) -> Events:
    single = (str, datetime.date)
    return {name: Period.parse([when, when] if isinstance(when, single) else when) for name, when in events.items()}


def _standalone(figure: Figure, captions: list[str]) -> Chart:
    """One chart that says under its title what a page would say around it."""
    showing = "; ".join(
        f"{control.label}{':' * (control.signal != 'frame')} {control.options[control.start]}"
        for control in figure.controls
    )
    subtitle = [line for text in (showing, *captions) for line in textwrap.wrap(text, 125)]
    chart = figure.charts[0]
    if len(figure.charts) > 1:
        chart = alt.hconcat(*figure.charts, spacing=40).resolve_scale(color="independent", size="independent")
        chart = chart.resolve_legend(strokeWidth="independent")
    return chart.properties(title=alt.Title(figure.title, subtitle=subtitle)).configure(**THEME)
