"""`volspill report`."""

from argparse import Namespace

from volspill.cli.output import progress_bars
from volspill.report.page import write_report


def report(arguments: Namespace) -> None:
    with progress_bars() as progress:
        path = write_report(arguments.study, arguments.to, progress)
    print(f"Wrote {path}.")
