"""The output `mean_shifts`."""

from typing import Literal

from volspill.models.memory.shifts import MeanShifts
from volspill.tasks.bases.tables import UnalignedStep


class MeanShiftsStep(MeanShifts, UnalignedStep):
    kind: Literal["mean_shifts"] = "mean_shifts"
