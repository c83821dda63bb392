"""`volspill report`."""

from argparse import Namespace

from volspill.cli.output import progress_bars
from volspill.report.page import write_report
from volspill.study import load_study


def report(arguments: Namespace) -> None:
    study = load_study(arguments.study)
    with progress_bars() as progress:
        path = write_report(study, arguments.to or study.report or study.root / "report.html", progress)
    print(f"Wrote {path}.")
