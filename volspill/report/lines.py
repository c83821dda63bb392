"""Lines over dates or horizons, with bands, in one panel or in one for each market."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
import xarray as xr

from volspill.models.data.periods import Period
from volspill.models.figures import Band
from volspill.models.results import as_text, labels_of, title_of
from volspill.report.figure import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    Figure,
    NothingToDraw,
    axis_title,
    chart_data,
    chosen,
    layered,
    with_controls,
)

Events = Mapping[str, Period]
MOST_POINTS = 9000  # in one figure, all lines together
# Every label has its year, since a narrow axis drops some of them.
_DATE_LABEL = "utcFormat(datum.value, utcdate(datum.value) > 1 ? '%Y-%m-%d' : utcmonth(datum.value) ? '%b %Y' : '%Y')"
_LINE_POINTS = (120, 1600)


def lines(
    events: Events,
    array: xr.DataArray,
    colour: str | None,
    panel: str | None,
    band: Band | None,
    signed: bool,
    title: str | None,
    note: str,
    value_title: str | None,
    stacked: bool = False,
) -> Figure:
    x = "date" if "date" in array.dims else "horizon"
    colour, panel = (dim if dim in array.dims else None for dim in (colour, panel))
    stacked = stacked and bool(colour) and array.sizes[x] > 1
    if colour and not panel and not stacked and array.sizes[colour] > len(COLOURS):
        colour, panel = None, colour
    columns = {"value": array} | ({"lower": band.lower, "upper": band.upper} if band else {})
    values = {name: layered(each, [panel, colour, x]) for name, each in columns.items()}
    controls = values["value"][1]
    arrays = _stack(values["value"][0]) if stacked else {name: each[0] for name, each in values.items()}
    frame, thinned = _rows(arrays, array[x].to_numpy())
    names = {key: labels_of(array, dim) for key, dim in (("panel", panel), ("series", colour)) if dim}
    for key in ("panel", "series"):
        frame = frame.assign(**{key: np.array(names[key])[frame[key]]}) if key in names else frame.drop(columns=key)

    across = date_axis(narrow=bool(panel))
    if x == "horizon":
        across = alt.X("x:Q", axis=alt.Axis(title="rows after the shock", grid=False, tickMinStep=1))
    up: Any = {
        "title": value_title or axis_title(array),
        "scale": alt.Scale(zero=signed or stacked or x == "horizon"),
        "axis": alt.Axis(tickCount=5),
    }
    paint: Any = alt.value(BLUE)
    if colour:
        room = 8 + (0 if panel else 13 * min(len(events), 3))  # for the names of events
        legend = alt.Legend(
            title=None,
            offset=room,
            columns=4,
            symbolType="square" if stacked else "stroke",
            symbolStrokeWidth=3,
            symbolOpacity=1,
        )
        palette: Any = (
            {"range": COLOURS} if len(names["series"]) <= len(COLOURS) or not stacked else {"scheme": "viridis"}
        )
        paint = alt.Color("series:N", scale=alt.Scale(domain=names["series"], **palette), legend=legend)
    base = chosen(alt.Chart(), controls).encode(x=across)
    marks = event_marks(events, frame["x"], named=not panel) if x == "date" else []
    if band or stacked:
        area = base.mark_area(opacity=0.85 if stacked else 0.22)
        marks.append(area.encode(y=alt.Y("lower:Q", **up), y2="upper:Q", color=paint))
    if signed:
        for side, fill in (("max", ORANGE), ("min", BLUE)):
            part = base.transform_calculate(part=f"isValid(datum.value) ? {side}(datum.value, 0) : null")
            marks.append(part.mark_area(color=fill, opacity=0.85).encode(y=alt.Y("part:Q", stack=None, **up)))
    elif not stacked:
        line = base.mark_line(strokeWidth=1.3, strokeJoin="round", point=array.sizes[x] == 1)
        marks.append(line.encode(y=alt.Y("value:Q", **up), color=paint))
    if x == "horizon":
        marks.append(alt.Chart(alt.InlineData(values=[{}])).mark_rule(color=GREY).encode(y=alt.datum(0)))
    chart = in_panels(alt.layer(*marks, data=chart_data(frame)), names.get("panel", []))

    notes = [note, f"The band is {band.meaning}." if band else ""]
    extremes = "the peaks and troughs of their sum" if stacked else "their peaks and troughs"
    notes += [f"Long lines are thinned, keeping {extremes}." if thinned else ""]
    notes += [event_note(events, frame["x"]) if panel and x == "date" else ""]
    title = title or title_of(array)
    return Figure(str(array.name), title, [with_controls(chart, controls)], " ".join(filter(None, notes)), controls)


def date_axis(narrow: bool) -> alt.X:
    axis = alt.Axis(title=None, grid=False, tickCount=4 if narrow else 8, labelOverlap=True, labelSeparation=8)
    axis.labelExpr = _DATE_LABEL
    return alt.X("x:T", scale=alt.Scale(type="utc"), axis=axis)


def in_panels(chart: Any, panels: list[str]) -> Any:
    """The chart at its full size, or once for each of `panels`."""
    if not panels:
        return chart.properties(width=660, height=260)
    wide = len(panels) in (2, 4)
    chart = chart.properties(width=320 if wide else 210, height=130)
    chart = chart.facet(alt.Facet("panel:N", sort=panels, title=None), columns=2 if wide else 3, spacing=18)
    return chart.resolve_axis(x="independent")


def _stack(values: np.ndarray) -> dict[str, np.ndarray]:
    """Each series' edges, with positive parts stacked up from zero and negative ones down.

    `value` is the sum, so that thinning keeps the same dates of every part.
    """
    upper = np.where(values >= 0, np.maximum(values, 0).cumsum(axis=2), np.minimum(values, 0).cumsum(axis=2))
    whole = np.broadcast_to(values.sum(axis=2, keepdims=True), values.shape)
    return {"value": whole, "lower": upper - values, "upper": upper}


def _rows(values: dict[str, np.ndarray], x: np.ndarray) -> tuple[pd.DataFrame, bool]:
    """Long rows from (layer, panel, series, x) arrays. A long line keeps the extremes of each stretch."""
    shape = values["value"].shape[:3]
    most = int(np.clip(MOST_POINTS // np.prod(shape), *_LINE_POINTS))
    parts, thinned = [], False
    for cell in np.ndindex(shape):
        line = values["value"][cell]
        rows = np.flatnonzero(np.isfinite(line))
        if not len(rows):
            continue
        steps = np.diff(x[rows]).astype(float)
        before_gap = np.flatnonzero(steps > 15 * np.median(steps)) if len(steps) else np.zeros(0, int)
        kept = rows
        if len(rows) > most:
            thinned, stretches = True, np.array_split(rows, most // 2)
            ends = [part[pick(line[part])] for part in stretches for pick in (np.argmin, np.argmax)]
            kept = np.unique(np.concatenate([ends, rows[[0, -1]], rows[before_gap], rows[before_gap + 1]]))
        # A blank row in the middle of a long gap breaks the line there.
        blanks = pd.DataFrame({"x": x[rows[before_gap]] + np.diff(x[rows])[before_gap] // 2})
        part = pd.DataFrame({"x": x[kept], **{name: array[cell][kept] for name, array in values.items()}})
        part = pd.concat([part, blanks]) if len(blanks) else part
        parts.append(part.assign(layer=cell[0], panel=cell[1], series=cell[2]))
    if not parts:
        raise NothingToDraw("The result has no values to draw.")
    frame = pd.concat(parts, ignore_index=True)
    return frame.assign(x=frame["x"].dt.normalize()) if x.dtype.kind == "M" else frame, thinned


def _within(events: Events, dates: pd.Series) -> list[tuple[str, pd.Timestamp, pd.Timestamp]]:
    first, last = dates.min(), dates.max()
    spans = [
        (name, max(pd.Timestamp(period.start or first), first), min(pd.Timestamp(period.end or last), last))
        for name, period in events.items()
    ]
    return sorted((span for span in spans if span[1] <= span[2]), key=lambda span: span[1])


def _span(start: pd.Timestamp, end: pd.Timestamp) -> str:
    return " to ".join(dict.fromkeys(map(as_text, (start, end))))


def event_note(events: Events, dates: pd.Series) -> str:
    marked = "; ".join(f"{name} ({_span(*days)})" for name, *days in _within(events, dates))
    return marked and f"Grey marks: {marked}."


def event_marks(events: Events, dates: pd.Series, named: bool) -> list[Any]:
    if not (spans := _within(events, dates)):
        return []
    frame = pd.DataFrame(spans, columns=["event", "x", "end"]).assign(row=np.arange(len(spans)) % 3)
    frame["late"] = (frame["x"] > dates.min() + 0.7 * (dates.max() - dates.min())).astype(int)
    base = alt.Chart(chart_data(frame)).encode(x="x:T", tooltip="event:N")
    marks = [base.mark_rect(color=GREY, opacity=0.1).encode(x2="end:T"), base.mark_rule(color=GREY, strokeDash=[3, 3])]
    if named:
        place = {"align": "datum.late ? 'right' : 'left'", "dx": "datum.late ? -4 : 4", "dy": "-7 - 13 * datum.row"}
        options: Any = {key: alt.ExprRef(expr=expression) for key, expression in place.items()}
        marks.append(
            base.mark_text(color=GREY, fontSize=11, limit=200, **options).encode(y=alt.value(0), text="event:N")
        )
    return marks
