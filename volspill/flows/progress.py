"""Where a flow reports its progress. A callback cannot be a flow's parameter, so it travels in the context."""

from contextvars import ContextVar

from volspill.tasks.run import Progress

progress: ContextVar[Progress] = ContextVar("volspill_progress", default=lambda step, done: None)
STARTING = "starting Prefect"
