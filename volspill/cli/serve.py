"""`volspill serve`."""

from argparse import Namespace

from volspill.cli.output import note
from volspill.tasks.run import RunOptions
from volspill.tasks.study import load_study


def serve(arguments: Namespace) -> None:
    study = load_study(arguments.study)
    options = RunOptions(scheduler=arguments.scheduler, workers=arguments.workers)
    from volspill.flows import serving

    where = options.model_dump(include={"scheduler", "workers"})
    serving.serve(study, arguments.cron, arguments.timezone, arguments.port, note, **where)
