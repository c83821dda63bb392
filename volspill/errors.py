"""The errors and warnings that users meet. Each message gives the place, the cause and the remedy."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class VolspillError(Exception):
    """A failure that the command line reports in one message, without a traceback."""


class InputError(VolspillError, ValueError):
    """A bad file, series or setting. Trying again cannot help."""


class StoreError(VolspillError):
    """A store that is absent, unreadable or of a newer format."""


class StoreBusyError(StoreError):
    """Another run is writing to the store."""


class ClusterError(VolspillError):
    """A Dask cluster that cannot be reached, or that lost the work."""


class NoWorkersError(ClusterError):
    """A cluster that has had no worker for as long as the run may wait, so that it is not tried again."""


class WorkerSetupError(VolspillError):
    """A Dask cluster with another volspill, or without the input files or certificates. Trying again cannot help."""


class UnreachableError(VolspillError):
    """A service, such as S3 or Prefect, that does not answer. It may be back soon."""


class StoreUnreachableError(StoreError, UnreachableError):
    """The service that holds the store does not answer."""


class VolspillWarning(UserWarning):
    """The base of every warning below."""


class DataWarning(VolspillWarning):
    """Data that can be used but looks wrong."""


class AlignmentWarning(VolspillWarning):
    """Dates were dropped because some market lacks them."""


class ConvergenceWarning(VolspillWarning):
    """An optimiser or a Markov chain did not converge."""


_collected: ContextVar[list[str] | None] = ContextVar("volspill_warnings", default=None)


def warn(message: str, category: type[VolspillWarning] = DataWarning) -> None:
    """Warn a notebook user, or add the message to the record of the run in progress.

    Args:
        message: What looks wrong, where, and what to do.
        category: `vs.DataWarning`, `vs.AlignmentWarning` or `vs.ConvergenceWarning`.

    Example:
        >>> vs.warn("DE is constant in March. Check its feed.")
    """
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, category, stacklevel=3)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather what `warn` is told. Unlike `warnings.catch_warnings`, this is safe among threads."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Ctrl-C while a kernel hands back its results reaches Python as a SystemError. Raise it as itself."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        raise cause if isinstance(cause, KeyboardInterrupt) else error from None


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or lists the choices."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    if close:
        return f'Did you mean "{names[close[0]]}"?'
    listed = list(names.values())
    return f"Choose from: {', '.join(listed[:30])}{', ...' if len(listed) > 30 else ''}."
