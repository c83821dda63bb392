"""Spillover asymmetry and its bootstrap, one regression at a time."""

import numpy as np

from tests.naive.connectedness import generalized, var_responses


def asymmetries(up, down, lags, horizon):
    """The differences of the total, and then of each market's to, from and net."""

    def indices(values):
        table = generalized(*var_responses(values, lags, horizon))
        np.fill_diagonal(table, 0)
        to, received = table.sum(axis=0), table.sum(axis=1)
        return np.array([to.mean(), *to, *received, *(to - received)])

    return indices(up) - indices(down)


def p_values(up, down, lags, horizon, draws, stream):
    observed, beyond = np.abs(asymmetries(up, down, lags, horizon)), 0
    up, down = ((each - each.mean(axis=0)) / each.std(axis=0) for each in (up, down))
    for _ in range(draws):
        first, second = up.copy(), down.copy()
        for day in range(len(up)):
            if stream.random() < 0.5:
                first[day], second[day] = down[day], up[day]
        beyond += np.abs(asymmetries(first, second, lags, horizon)) >= observed
    return (1 + beyond) / (1 + draws)
