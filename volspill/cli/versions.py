"""`volspill versions`, `diff`, `rollback` and `prune`."""

from argparse import Namespace

import pandas as pd

from volspill.cli.output import print_json, print_table
from volspill.errors import InputError
from volspill.storage import versions as store
from volspill.tasks.ownership import require_owner
from volspill.tasks.study import load_study


def versions(arguments: Namespace) -> None:
    table = store.store_versions(load_study(arguments.study).store)
    _show("versions", table.assign(time=table["time"].map(lambda time: time.isoformat(timespec="seconds"))), arguments)


def diff(arguments: Namespace) -> None:
    path, old = load_study(arguments.study).store, arguments.old
    if old is None:
        old = store.store_versions(path)["version"].iloc[-2:].iloc[0]
    _show("steps", store.compare_versions(path, old, arguments.new), arguments)


def rollback(arguments: Namespace) -> None:
    require_owner(study := load_study(arguments.study))
    version = store.rollback(study.store, arguments.to)
    print(f"Version {version} now holds the content of {arguments.to}. The next update follows the input files again.")


def prune(arguments: Namespace) -> None:
    study = load_study(arguments.study)
    given = {name: value for name in ("keep_versions", "keep_days") if (value := getattr(arguments, name)) is not None}
    limits = given or study.settings.retention.model_dump(exclude_none=True)
    if not limits:
        raise InputError("Say what to keep: --keep-versions, --keep-days, or a [retention] table in the study.")
    require_owner(study)
    print(f"Removed {len(store.prune(study.store, **limits))} versions.")


def _show(name: str, table: pd.DataFrame, arguments: Namespace) -> None:
    if arguments.json:
        print_json({name: table.to_dict("records")})
    elif table.empty:
        print("No differences.")
    else:
        rows = [
            [f"{v:.4g}" if isinstance(v, float) and v == v else v for v in row] for row in table.to_numpy().tolist()
        ]
        print_table([column.replace("_", " ") for column in table.columns], rows)
