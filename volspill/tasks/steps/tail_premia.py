"""The output `tail_premia`."""

from typing import Literal

from volspill.models.tails.premia import TailPremia
from volspill.tasks.bases.tails import TailStep
from volspill.tasks.references import Reference


class TailPremiaStep(TailPremia, TailStep):
    kind: Literal["tail_premia"] = "tail_premia"
    tail_measure: Reference
    implied_variance: Reference
    returns: Reference
    realized_variance: Reference
    continuous_variance: Reference
