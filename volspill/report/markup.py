"""HTML in which text stays text: a string is escaped unless it is already `Html`."""

import html
import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from volspill.report.cells import text_rows
from volspill.report.figure import THEME, Figure


class Html(str):
    __slots__ = ()


def tag(name: str, /, *children: str | Iterable[str], **attributes: object) -> Html:
    """An element. An attribute's trailing underscore is dropped, as in `class_`."""
    parts = [part for child in children for part in ([child] if isinstance(child, str) else child)]
    inner = "".join(part if isinstance(part, Html) else html.escape(part) for part in parts)
    shown = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"' for key, value in attributes.items()
    )
    return Html(f"<{name}{shown}>" if name in ("input", "meta", "link") else f"<{name}{shown}>{inner}</{name}>")


def json_script(value: Any) -> Html:
    return tag(
        "script", Html(json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")), type="application/json"
    )


def html_table(table: pd.DataFrame) -> Html:
    header, rows, labels = text_rows(table)

    def line(cells: list[str], kind: str) -> Html:
        return tag("tr", (tag("th", c, class_="label") if i < labels else tag(kind, c) for i, c in enumerate(cells)))

    body = tag("table", tag("thead", line(header, "th")), tag("tbody", (line(row, "td") for row in rows)))
    return tag(
        "div",
        tag("p", table.attrs.get("title", ""), class_="caption"),
        tag("div", body, class_="scroll"),
        class_="table",
    )


def html_figure(figure: Figure, settings: str) -> Html:
    """The page's script draws the charts, at the width that they are given, and wires the controls."""
    controls = []
    for control in figure.controls:
        if control.slider:
            slider = tag(
                "input",
                type="range",
                min=0,
                max=len(control.options) - 1,
                value=control.start,
                data_signal=control.signal,
            )
            widget = [slider, tag("output", control.options[control.start], data_options=json.dumps(control.options))]
        elif len(control.options) > 1:
            options = (tag("option", text, value=number) for number, text in enumerate(control.options))
            widget = [tag("select", options, data_signal=control.signal)]
        else:
            widget = [tag("output", control.options[0])]
        controls.append(tag("label", tag("span", control.label), widget))
    specs = [{**chart.to_dict(validate=False), "config": THEME} for chart in figure.charts]
    return tag(
        "figure",
        tag("h3", figure.title),
        tag("div", controls, class_="controls") if controls else "",
        tag("div", (tag("div", tag("div", class_="chart"), json_script(spec)) for spec in specs), class_="charts"),
        tag("figcaption", figure.note, " ", tag("span", settings, class_="settings")),
        data_figure=figure.name,
    )
