"""The output `risk_neutral_tails`."""

from typing import Literal

from volspill.models.tails.risk_neutral import RiskNeutralTails
from volspill.tasks.bases.tails import TailStep
from volspill.tasks.references import Reference


class RiskNeutralTailsStep(RiskNeutralTails, TailStep):
    kind: Literal["risk_neutral_tails"] = "risk_neutral_tails"
    tail_measure: Reference
