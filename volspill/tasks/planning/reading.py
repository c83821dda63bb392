"""Reading a large input's files in batches, whose rows wait on the driver's disk until their dates are settled."""

import tempfile
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from volspill.errors import InputError, collect_warnings
from volspill.ingest.sources import Source
from volspill.storage.packing import pack, unpack
from volspill.tasks.planning import plan_rows
from volspill.tasks.step import Context, FileInput

_SECONDS_A_FILE = 0.03
_BYTES_A_SECOND = 2e7

Job = tuple[Source, ...]  # files that are read together


def seconds_of(job: Job) -> float:
    return sum(_SECONDS_A_FILE + file.size / _BYTES_A_SECOND for file in job)


def batches(jobs: Sequence[Job]) -> Iterator[list[Job]]:
    """Runs of jobs that make a task each. Files that arrive later do not move the earlier borders."""
    batch: list[Job] = []
    seconds = 0.0
    for job in jobs:
        if batch and seconds + seconds_of(job) > plan_rows.CHUNK_SECONDS:
            yield batch
            batch, seconds = [], 0.0
        batch.append(job)
        seconds += seconds_of(job)
    yield from [batch] if batch else []


def read_batch(step: FileInput, jobs: list[Job], context: Context) -> xr.Dataset:
    """The rows of all jobs, one after another. The attribute `jobs` gives each one's count of rows and its warnings."""
    results, notes = [], []
    for job in jobs:
        with collect_warnings() as warnings:
            result = step.read(list(job), context)
        if not isinstance(result, xr.Dataset) or "market" in result.dims or (result and "date" not in result.indexes):
            raise InputError(f"The read of {step.kind} must return a Dataset with labelled dates, and for one market.")
        results += [result] if result.sizes.get("date") else []
        notes.append([result.sizes.get("date", 0), warnings])
    if not results:
        return xr.Dataset(attrs={"jobs": notes})
    first = results[0]
    joined = {
        name: xr.Variable.concat([each.variables[name] for each in results], "date") if "date" in own.dims else own
        for name, own in first.variables.items()
    }
    data = {name: joined.pop(name) for name in first.data_vars}
    return xr.Dataset(data, joined, first.attrs | {"jobs": notes})


def rows_by_job(batch: xr.Dataset) -> Iterator[tuple[slice, list[str]]]:
    """Each job's rows within a batch, and its warnings. This takes the attribute `jobs` off the batch."""
    counts, warnings = zip(*batch.attrs.pop("jobs"), strict=True)
    stops = np.cumsum(counts).tolist()
    return zip(map(slice, [0, *stops], stops), warnings, strict=False)


class Spooled(NamedTuple):
    offset: int
    size: int


class Spool:
    """Datasets in a temporary file, which has no name and so goes with the process however that ends."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115

    def put(self, data: xr.Dataset) -> Spooled:
        return Spooled(self.file.seek(0, 2), self.file.write(pack([data])))

    def get(self, place: Spooled) -> xr.Dataset:
        self.file.seek(place.offset)
        return unpack(self.file.read(place.size))[0][0]

    def __del__(self) -> None:
        self.file.close()
