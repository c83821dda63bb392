"""`volspill export`."""

from argparse import Namespace

from volspill.errors import InputError, suggest
from volspill.models.data.periods import Period
from volspill.report.export import export as write
from volspill.storage.versions import open_store
from volspill.tasks.study import load_study


def export(arguments: Namespace) -> None:
    store = open_store(load_study(arguments.study).store, as_of=arguments.as_of)
    if arguments.step not in store.children:
        raise InputError(f'The store has no step "{arguments.step}". {suggest(arguments.step, store.children)}')
    data = store.children[arguments.step].to_dataset()
    period = Period(start=arguments.start, end=arguments.end)
    if "date" in data.dims:
        data = data.isel(date=period.contains(data["date"].to_numpy()))
        if not data.sizes["date"]:
            raise InputError(f"{arguments.step} has no rows between --start and --end.")
    print(f"Wrote {write(data, arguments.to, arguments.variables)}.")
