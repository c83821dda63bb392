"""The input `options`: implied variance from option files."""

from typing import Literal

from volspill.models.implied.variance import ImpliedVariance
from volspill.tasks.bases.options import OptionInput


class Options(ImpliedVariance, OptionInput):
    kind: Literal["options"] = "options"
