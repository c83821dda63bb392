"""The tables and figures that the methods of co-movement and transmission declare."""

import numpy as np
import pytest
import xarray as xr

import volspill as vs
from volspill.report.views import estimator_of, figures

pytestmark = pytest.mark.filterwarnings("ignore::volspill.errors.VolspillWarning")
DATA = vs.simulate.daily_markets(400, ["JP", "DE", "US"])
IV, RETURNS = DATA["iv"], vs.transform(DATA["close"], "log_return")
CRISIS = DATA.attrs["crisis"]
PERIODS = {"crisis": CRISIS, "short": ["2015-02-02", "2015-02-04"]}
CALLS = {
    "contagion": lambda: vs.contagion_test(IV, DATA["rv"], average="none", draws=99, periods=PERIODS),
    "correlations": lambda: vs.correlations(IV, periods=PERIODS, level=0.9),
    "rolling": lambda: vs.correlations(IV, window=50),
    "dcc": lambda: vs.dcc(RETURNS, ar_lags=2, cross_lags=True),
    "forbes_rigobon": lambda: vs.forbes_rigobon(RETURNS, crisis=CRISIS),
    "indicators": lambda: vs.indicator_correlations({"iv": IV}, {"risk": DATA["rv"][:, 0]}, periods=PERIODS),
    "granger": lambda: vs.granger(IV, periods=PERIODS),
    "var": lambda: vs.transmission_var(IV, horizon=7, swap={"rv": DATA["rv"]}, periods=PERIODS),
    "regimes": lambda: vs.regimes(IV),
    "flows": lambda: vs.flow_regressions(vs.transform(RETURNS, "weekly_sum"), {"iv": IV}, source="US"),
}
PAIR, DIRECTED = {"market": "JP", "other": "US"}, {"source": "US", "receiver": "DE"}
KENDALL, LAST = {"period": "crisis", "measure": "kendall"}, {"date": IV["date"].values[-1]}
# For each method: the words in a table's title, a cell's row and column, and the variable and labels that it shows.
CELLS = {
    "contagion": [
        ("mean over pairs", ("crisis", "kendall"), "p-value", "mean_p_value", KENDALL),
        ("rest, period crisis", ("kendall", "JP and US"), "95% lower", "difference_lower", KENDALL | PAIR),
    ],
    "correlations": [
        ("correlations, period crisis", ("kendall", "JP and US"), "90% upper", "correlation_upper", KENDALL | PAIR),
        ("below it, period crisis, measure kendall", "US", "DE", "lagged_correlation", KENDALL | DIRECTED),
        ("source, period crisis", ("US", "DE", "kendall"), "standard error", "lagged_std_error", KENDALL | DIRECTED),
    ],
    "rolling": [
        ("correlations", ("kendall", "JP and US"), "correlation", "correlation", LAST | PAIR | {"measure": "kendall"}),
        ("mean over", "pearson", "mean correlation", "mean_correlation", LAST | {"measure": "pearson"}),
    ],
    "dcc": [
        ("correlation equation", "b", "estimate", "b", {}),
        ("GARCH", ("DE", "alpha"), "standard error", "alpha_std_error", {"market": "DE"}),
        ("constant correlation", "value", "p-value", "constant_correlation_p_value", {}),
        ("Conditional", "JP and US", "correlation", "correlation", LAST | PAIR),
        ("Autoregressive", ("JP", "US", "2"), "estimate", "ar_coefficient", PAIR | {"lag": 2}),
    ],
    "forbes_rigobon": [
        ("Forbes", ("US", "DE"), "adjusted", "adjusted_correlation", DIRECTED),
        ("customary", ("US", "DE"), "p-value", "fisher_p_value", DIRECTED),
        ("Variance", "DE", "variance ratio", "variance_ratio", {"source": "DE"}),
        ("Sample", "crisis", "observations", "observations", {"period": "crisis"}),
    ],
    "indicators": [("crisis", ("iv", "DE", "risk"), "p-value", "p_value", {"period": "crisis", "market": "DE"})],
    "granger": [
        ("crisis, test lags", ("US", "DE"), "p-value", "p_value", DIRECTED | {"period": "crisis", "test": "lags"})
    ],
    "var": [
        (
            "full sample, variant rv",
            ("US", "DE", "7"),
            "95% lower",
            "response_lower",
            DIRECTED | {"period": "all", "variant": "rv", "horizon": 7},
        ),
        ("Stability", ("crisis", "rv"), "observations", "observations", {"period": "crisis", "variant": "rv"}),
    ],
    "regimes": [
        ("Markov", ("DE", "high"), "mean", "mean", {"market": "DE", "regime": "high"}),
        ("Probability", "DE", "filtered", "filtered_probability", LAST | {"market": "DE"}),
        ("Fit", "US", "log-likelihood", "log_likelihood", {"market": "US"}),
    ],
    "flows": [
        ("model simple", "DE", "iv", "entry", {"model": "simple", "flow": "DE", "term": "US premium"}),
        ("every term", "constant", "DE", "entry", {"model": "controls", "flow": "DE", "term": "constant"}),
    ],
}


def tables_of(result):
    return {table.attrs["title"]: table for table in estimator_of(result).tables(result)}


@pytest.fixture(scope="module", params=CALLS)
def case(request):
    return request.param, CALLS[request.param]()


def test_cells_equal_the_result(case):
    name, result = case
    tables = tables_of(result)
    for words, row, column, variable, labels in CELLS[name]:
        table = next(table for title, table in tables.items() if words in title)
        assert np.ravel(table.loc[row, column]).tolist() == [result[variable].sel(labels).item()], words


def test_a_narrowed_result_still_has_tables(case):
    _, result = case
    for dim in result.dims:
        for narrowed in (result.isel({dim: 0}), result.isel({dim: [0]})):
            assert any(len(table) for table in tables_of(narrowed).values()), dim


def test_figures_keep_their_released_names(case):
    name, result = case
    released = {"contagion": ["mean_difference"], "forbes_rigobon": ["calm_correlation"], "var": ["response"]}
    released |= {"indicators": ["correlation"], "regimes": ["probability"], "flows": ["t_statistic"]}
    released |= {"correlations": ["table"], "granger": ["table"]}
    expected = released.get(name, ["correlation", "table"])
    assert [figure.name for figure in figures(result, {})][: len(expected)] == expected


def test_undated_rows_give_the_same_first_table():
    def first(call, data):
        return next(iter(tables_of(call(data)).values())).to_numpy().tolist()

    calls = (vs.correlations, vs.dcc, vs.granger, vs.transmission_var, lambda data: vs.correlations(data, window=9))
    for call in (*calls, lambda data: vs.regimes(data[:, :1], average="none")):
        np.testing.assert_equal(first(call, RETURNS[1:].to_numpy()), first(call, RETURNS[1:]))


@pytest.mark.parametrize(
    ("name", "limit"), [("contagion", "measures._RESAMPLED_ROWS_A_CALL"), ("rolling", "correlations._PRODUCTS_A_CALL")]
)
def test_batches_for_interrupts_change_nothing(name, limit, monkeypatch):
    whole = CALLS[name]()
    monkeypatch.setattr(f"volspill.models.comovement.{limit}", 5000)
    xr.testing.assert_identical(CALLS[name](), whole)
