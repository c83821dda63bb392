"""The output `long_memory`."""

from typing import Literal

from volspill.models.memory.semiparametric import LongMemory
from volspill.tasks.bases.tables import UnalignedStep


class LongMemoryStep(LongMemory, UnalignedStep):
    kind: Literal["long_memory"] = "long_memory"
