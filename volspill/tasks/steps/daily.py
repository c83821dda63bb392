"""The input `daily`: series from CSV, Parquet or xlsx."""

from typing import Literal

import xarray as xr

from volspill.ingest.daily import DailyFormat, read_daily
from volspill.ingest.sources import Source, find_sources
from volspill.tasks.step import Context, LoadedInput


class Daily(DailyFormat, LoadedInput):
    kind: Literal["daily"] = "daily"
    path: str | dict[str, str]

    def sources(self, context: Context) -> list[Source]:
        paths = {"": self.path} if isinstance(self.path, str) else self.path
        wanted = [
            path for market, path in paths.items() if not (market and context.markets) or market in context.markets
        ]
        return [source for path in wanted for source in find_sources(path, context.root)]

    def load(self, context: Context) -> xr.Dataset:
        return read_daily(self.path, self, context.markets or None, context.root)
