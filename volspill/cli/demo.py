"""`volspill demo`."""

import shutil
from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

from volspill.cli.output import note, print_json
from volspill.cli.running import execute, print_summary
from volspill.errors import InputError
from volspill.models.data.panel import show_date
from volspill.simulate.daily import daily_markets
from volspill.simulate.demo import HEADER, write_demo_days, write_demo_study
from volspill.storage.versions import open_store
from volspill.tasks.run import RunOptions

DAYS = 1000


def demo(arguments: Namespace) -> None:
    folder = Path(arguments.folder)
    options = RunOptions(scheduler=arguments.scheduler, workers=arguments.workers)
    _make_room(folder)
    note(f"Simulating ticks and option chains for five markets over {DAYS:,} days, with one crisis.")
    daily = daily_markets(DAYS + 1)
    study = write_demo_study(daily, folder)
    runs = {}
    for action, first, stop in (("backfill", 0, DAYS), ("update", DAYS, DAYS + 1)):
        if first:
            note("\nOne more day's files arrive.")
        write_demo_days(daily, first, stop, folder)
        runs[action] = execute(study, options.model_copy(update={"action": action}), not arguments.no_prefect)
        if not arguments.json:
            print_summary(runs[action])
    found = _findings(open_store(folder / "store")["spillover"].to_dataset(), daily)
    if arguments.json:
        print_json({**runs["update"], "backfill": runs["backfill"], "findings": found})
        return
    print(
        "\nThe simulated crisis ran from {crisis[0]} to {crisis[1]}. The spillover index of the variance risk premium\n"
        "averaged {before:.0f}% before it and peaked at {peak:.0f}% on {peak_date}. On the new day, {last_date}, it is "
        "{last:.0f}%.\n{transmitter} sent the most, net; the simulation's shocks start in US.\n".format(**found)
    )
    print(f"The study:  {study}")
    print(f'The store:  {folder / "store"}, as in xr.open_zarr("{folder / "store/current"}", group="spillover")')
    print(f"The report: {folder / 'report.html'}")


def _make_room(folder: Path) -> None:
    """Replace an earlier demo, and nothing else."""
    study = folder / "study.toml"
    if study.is_file() and study.read_bytes().startswith(HEADER.encode()):
        for name in ("ticks", "options", "store"):
            shutil.rmtree(folder / name, ignore_errors=True)
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already holds other files. Give the demo a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)


def _findings(index: xr.Dataset, daily: xr.Dataset) -> dict[str, Any]:
    total = index["total"].to_series()
    return {
        "crisis": daily.attrs["crisis"],
        "before": float(total[total.index < daily.attrs["crisis"][0]].mean()),
        "peak": float(total.max()),
        "peak_date": f"{total.idxmax():%Y-%m-%d}",
        "last": float(total.iloc[-1]),
        "last_date": show_date(index["date"].to_numpy()[-1]),
        "transmitter": index["net"].mean("date").to_series().idxmax(),
    }
