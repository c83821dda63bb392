"""The variables of `vs.connectedness`, and the way from arrays over tables to a labelled result."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from volspill.kernels.jit import Array
from volspill.models.connectedness import bands, identification, indices
from volspill.models.connectedness.bootstrap import limit_variables
from volspill.models.connectedness.kinds.fivar import FIVAR
from volspill.models.connectedness.pairs_and_subsets import PAIRWISE, SUBSET, of_pairs, of_subset
from volspill.models.connectedness.penalised import Penalised
from volspill.models.results import Variable, inherit, status_variable

if TYPE_CHECKING:
    from volspill.models.connectedness.estimator import Connectedness

_INDICES = indices.VARIABLES | bands.VARIABLES
_LIMITS = limit_variables({"share": identification.VARIABLES["share"]} | _INDICES)
_RESPONSE = Variable(
    ("horizon", "receiver", "source"), "receiver's units", "response to one standard deviation of shock"
)
VARIABLES = {
    **identification.VARIABLES,
    **_INDICES,
    **PAIRWISE,
    **SUBSET,
    "response": _RESPONSE,
    "status": status_variable(),
    **FIVAR.variables,
    **Penalised.variables,
    **_LIMITS,
}


def labelled(
    method: "Connectedness", values: dict[str, Array], markets: list[str], dates: Array | None, found: Mapping[str, Any]
) -> xr.Dataset:
    """The result, from `values` whose first axis runs over `dates` and the method's own axes together.

    It gains the indices of pairs and of a subset. What was `found` joins the settings in its attributes.
    """
    axes: dict[str, Any] = ({} if dates is None else {"date": dates}) | method.axes()
    of_fit = {"response": _RESPONSE, **method.model.variables}  # and so the same in every band
    leading = tuple(axes)
    variables = {}
    for name, array in values.items():
        own = tuple(dim for dim in leading if not (name in of_fit and dim == "band"))
        declared = of_fit.get(name) or VARIABLES[name]
        variables[name] = declared._replace(dims=own + declared.dims)
        values[name] = array.reshape(tuple(len(axes[dim]) for dim in own) + array.shape[1:])
    banded, has_shocks = bool(method.bands), method.model.has_shocks
    derived = of_pairs(values["share"], values["total"], banded, has_shocks)
    if method.subset:
        derived |= of_subset(values["share"], np.isin(markets, method.subset), banded, has_shocks)
    variables |= {name: VARIABLES[name]._replace(dims=leading + VARIABLES[name].dims) for name in derived}

    groups = indices.group_membership(method.groups, markets)[0] if method.groups else []
    coords = axes | dict.fromkeys(("market", "receiver", "source"), markets) | {"horizon": np.arange(method.horizon)}
    coords |= dict.fromkeys(("group", "receiver_group", "source_group"), groups)
    if method.identification == "all_orderings":
        found = {**found, "median": identification.median_method(len(markets), method.seed)}
    result = method.label(values | derived, coords, variables=variables, **found)
    for name in values.keys() & _LIMITS.keys():
        if method.bootstrap and not name.endswith("_corrected"):
            result.variables[name].attrs["level"] = method.bootstrap.level
    return result


def lacking_pairwise(result: xr.Dataset) -> xr.Dataset:
    """The `PAIRWISE` variables of a result of an earlier release, as `labelled` gives them."""
    share, total = result["share"], result["total"]
    values = of_pairs(share.to_numpy(), total.to_numpy(), "band" in share.dims, has_shocks=True)
    arrays = {name: PAIRWISE[name].holding(array, tuple(map(str, total.dims))) for name, array in values.items()}
    return inherit(xr.Dataset(arrays, {dim: result[dim].variable for dim in (*share.dims, "market")}), share.attrs)
