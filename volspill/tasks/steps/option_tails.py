"""The input `option_tails`."""

from typing import Literal

from volspill.models.tails.measures import OptionTails
from volspill.tasks.bases.options import OptionInput


class OptionTailsStep(OptionTails, OptionInput):
    kind: Literal["option_tails"] = "option_tails"
