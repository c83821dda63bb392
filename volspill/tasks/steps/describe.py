"""The output `describe`."""

from typing import Literal

from volspill.models.memory.descriptive import Describe
from volspill.tasks.bases.tables import UnalignedStep


class DescribeStep(Describe, UnalignedStep):
    kind: Literal["describe"] = "describe"
