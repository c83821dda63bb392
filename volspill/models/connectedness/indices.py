"""From any table of shares to the indices of Diebold and Yilmaz."""

from collections.abc import Mapping, Sequence

import numpy as np

from volspill.errors import InputError, suggest
from volspill.kernels.jit import Array
from volspill.models.results import Variable

Groups = Mapping[str, str] | Mapping[str, Sequence[str]]  # each market's group, or each group's markets

VARIABLES = {
    "total": Variable((), "percent", "total connectedness"),
    "to_others": Variable(("market",), "percent", "spillover to other markets"),
    "from_others": Variable(("market",), "percent", "spillover from other markets"),
    "net": Variable(("market",), "percent", "net spillover, to less from"),
    "net_pairwise": Variable(("receiver", "source"), "percent", "net spillover from source to receiver"),
    "group_spillover": Variable(
        ("receiver_group", "source_group"), "percent", "sum of shares between two groups, own shares left out"
    ),
    "group_to_others": Variable(("group",), "percent", "spillover to other groups"),
    "group_from_others": Variable(("group",), "percent", "spillover from other groups"),
    "group_net": Variable(("group",), "percent", "net spillover to other groups"),
    "total_within": Variable((), "percent", "part of the total within groups"),
    "total_between": Variable((), "percent", "part of the total between groups"),
}


def summarise(share: Array, membership: Array | None = None) -> dict[str, Array]:
    """The indices of `share` (..., receiver, source). `membership` (market, group) holds ones and zeros."""
    n = share.shape[-1]
    own = np.einsum("...ii->...i", share)
    to_others, from_others = np.einsum("...ij->...j", share) - own, np.einsum("...ij->...i", share) - own
    indices = {
        "total": np.einsum("...i->...", from_others) / n,
        "to_others": to_others,
        "from_others": from_others,
        "net": to_others - from_others,
        "net_pairwise": share - share.swapaxes(-1, -2),
    }
    if membership is None:
        return indices
    sums = membership.T @ (share * (1 - np.eye(n))) @ membership
    between = summarise(sums)
    within = np.einsum("...ii->...", sums) / n
    return indices | {
        "group_spillover": sums,
        **{f"group_{name}": between[name] for name in ("to_others", "from_others", "net")},
        "total_within": within,
        "total_between": indices["total"] - within,
    }


def group_membership(groups: Groups, markets: list[str]) -> tuple[list[str], Array]:
    """The groups' names and the (market, group) matrix, from `{market: group}` or `{group: [markets]}`."""
    group_of: dict[str, str] = {}
    for key, value in groups.items():
        for market, group in [(key, value)] if isinstance(value, str) else [(name, key) for name in value]:
            if market not in markets:
                raise InputError(f'groups names "{market}", which is not a market. {suggest(market, markets)}')
            if group_of.setdefault(market, group) != group:
                raise InputError(f"{market} is in both {group_of[market]} and {group}. Keep it in one.")
    if missing := [market for market in markets if market not in group_of]:
        raise InputError(f"No group is given for {', '.join(missing)}. Put every market in a group.")
    names = list(dict.fromkeys(group_of[market] for market in markets))
    return names, np.array([[float(group_of[market] == name) for name in names] for market in markets])
