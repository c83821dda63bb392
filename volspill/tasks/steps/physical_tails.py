"""The output `physical_tails`."""

from typing import Literal

from volspill.models.tails.physical import PhysicalTails
from volspill.tasks.bases.tails import TailStep
from volspill.tasks.references import Reference


class PhysicalTailsStep(PhysicalTails, TailStep):
    kind: Literal["physical_tails"] = "physical_tails"
    returns: Reference
    continuous_variance: Reference
