"""The Prefect flows `backfill`, `update` and `report`. Only this package imports Prefect."""

import os

# Set before Prefect loads, so that any server that it starts for us sends nothing out and has time to start.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
}.items():
    os.environ.setdefault(_name, _value)

from volspill.flows.reporting import report  # noqa: E402
from volspill.flows.runs import backfill, update  # noqa: E402

__all__ = ["backfill", "report", "update"]
