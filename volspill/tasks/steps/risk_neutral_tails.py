"""The output `risk_neutral_tails`."""

from typing import Literal

from volspill.models.tails.risk_neutral import RiskNeutralTails
from volspill.tasks.references import Reference
from volspill.tasks.tail_step import TailStep


class RiskNeutralTailsStep(RiskNeutralTails, TailStep):
    kind: Literal["risk_neutral_tails"] = "risk_neutral_tails"
    tail_measure: Reference
