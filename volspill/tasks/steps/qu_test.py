"""The output `qu_test`."""

from typing import Literal

from volspill.models.memory.qu import QuTest
from volspill.tasks.bases.tables import UnalignedStep


class QuTestStep(QuTest, UnalignedStep):
    kind: Literal["qu_test"] = "qu_test"
