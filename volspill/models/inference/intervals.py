"""Intervals, which every result holds as the variables `<name>_lower` and `<name>_upper`."""

from collections.abc import Mapping
from statistics import NormalDist

from volspill.models.results import Variable


def with_intervals(variables: Mapping[str, Variable], kind: str = "interval") -> dict[str, Variable]:
    """Each declaration, followed by those of `<name>_lower` and `<name>_upper`."""
    declared = {}
    for name, variable in variables.items():
        declared[name] = variable
        for end in ("lower", "upper"):
            declared[f"{name}_{end}"] = variable._replace(long_name=f"{variable.long_name}: {end} end of {kind}")
    return declared


def normal_reach(level: float) -> float:
    """The standard errors that a normal interval of this `level` spans on each side."""
    return NormalDist().inv_cdf(0.5 + level / 2)
