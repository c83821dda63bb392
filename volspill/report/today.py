"""The top of the report: where each index stands, who transmits, and how fresh each market is."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import pandas as pd
import xarray as xr

from volspill.models.results import as_text, labels_of
from volspill.report.captions import settings_text
from volspill.report.figure import NothingToDraw, html_figure
from volspill.report.headlines import Headline, headlines
from volspill.report.markup import Html, html_table, tag
from volspill.report.matrices import net_bars
from volspill.tasks.health import Health
from volspill.tasks.planning.history import missing_text


def today(store: xr.DataTree, health: Health, inputs: list[str]) -> Html:
    found = headlines(store)
    totals = [headline for headline in found if headline.variable == "total"]
    premia = itertools.groupby((h for h in found if h.variable != "total"), lambda h: (h.step, h.variable))
    tables = [_premium_table(list(group), store) for _, group in premia]
    return tag(
        "section",
        tag("h2", "Latest"),
        (tag("p", text, class_="warning") for text in _troubles(health)),
        tag("div", (_card(headline, store) for headline in totals), class_="cards") if totals else "",
        tag("div", _transmitters(store), tag("div", _freshness(health, inputs)), class_="columns"),
        tag("div", map(html_table, tables), class_="columns"),
        id="latest",
    )


def _troubles(health: Health) -> Iterator[str]:
    for name, cause in health.failed_steps.items():
        yield f"The step {name} failed in the last run, and keeps its earlier rows. {cause}"
    for lost in health.missing_history:
        yield f"{lost['input']}: {missing_text(lost)} The store keeps them."


def _card(headline: Headline, store: xr.DataTree) -> Html:
    data = store.children[headline.step].to_dataset()
    labels = [labels_of(data.sel({dim: [key]}), dim)[0] for dim, key in headline.labels.items()]
    change = "first value" if headline.change != headline.change else f"{headline.change:+.2f} points"
    return tag(
        "a",
        tag("span", tag("b", headline.step), " ", ", ".join(labels) or "total connectedness", class_="name"),
        tag("span", f"{headline.value:.1f}%", tag("small", change), class_="value"),
        tag("span", tag("span", style=f"width:{headline.percentile:.0f}%"), class_="gauge"),
        tag("span", f"percentile {headline.percentile:.0f} of its history", class_="when"),
        tag("span", f"as of {headline.date}", class_="when"),
        href=f"#step-{headline.step}",
        class_="card",
    )


def _premium_table(rows: list[Headline], store: xr.DataTree) -> pd.DataFrame:
    first = rows[0]
    table = pd.DataFrame(
        [(h.value, f"{h.change:+.2g}" if h.change == h.change else "", round(h.percentile), h.date) for h in rows],
        pd.Index([", ".join(map(as_text, h.labels.values())) for h in rows], name=", ".join(first.labels)),
        ["value", "change", "percentile", "as of"],
    )
    name = store[first.step][first.variable].attrs.get("long_name", first.variable)
    table.attrs["title"] = f"{first.step}: {name} ({first.units}), as of each market's last date"
    return table


def _transmitters(store: xr.DataTree) -> Iterator[Html]:
    """The latest net spillovers of the study's first rolling index, or else of its first table."""
    steps = [(name, node.to_dataset()) for name, node in store.children.items() if "net" in node.data_vars]
    for name, data in sorted(steps, key=lambda step: "date" not in step[1].dims)[:1]:
        with suppress(NothingToDraw, IndexError):
            net, when = data["net"].load(), "full sample"
            if "date" in net.dims:
                net = net.dropna("date", how="all")
                net, when = net.isel(date=-1), f"as of {labels_of(net, 'date')[-1]}"
            yield html_figure(net_bars(net, f"Who transmits and who receives: {name}, {when}"), settings_text(data))


def _freshness(health: Health, inputs: list[str]) -> Iterator[Html]:
    stale = {(late["input"], late["market"]) for late in health.stale_markets}
    columns = {
        name: {
            market: f"STALE {date}" if (name, market) in stale else date
            for market, date in health.steps[name].markets.items()
        }
        for name in inputs
    }
    table = pd.DataFrame(columns).rename_axis("market")
    table.attrs["title"] = "The last date in each input, as of this report"
    yield tag("h3", "How fresh each market is")
    yield html_table(table)
    for name, step in health.steps.items():
        if step.state in ("changed", "missing"):
            yield tag(
                "p", f"The store does not hold {name} as the study now describes it. Run an update.", class_="warning"
            )
