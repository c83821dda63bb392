"""Variance risk premia, and how they spill over between markets."""

from volspill.lazy import lazy_names
from volspill.version import __version__ as __version__

__all__, __getattr__ = lazy_names(
    __name__,
    {
        "errors": [
            "AlignmentWarning",
            "ClusterError",
            "ConvergenceWarning",
            "DataWarning",
            "InputError",
            "StoreBusyError",
            "StoreError",
            "VolspillError",
            "VolspillWarning",
            "WorkerSetupError",
        ],
        "ingest.daily": ["read_series"],
        "models.comovement.contagion": ["contagion_test"],
        "models.comovement.correlations": ["correlations"],
        "models.comovement.dcc": ["dcc"],
        "models.comovement.forbes_rigobon": ["forbes_rigobon"],
        "models.comovement.indicators": ["indicator_correlations"],
        "models.connectedness.bootstrap": ["Bootstrap"],
        "models.connectedness.estimator": ["connectedness"],
        "models.connectedness.kinds.elastic_net_var": ["ElasticNetVAR"],
        "models.connectedness.kinds.fivar": ["FIVAR"],
        "models.connectedness.kinds.quantile_var": ["QuantileVAR"],
        "models.connectedness.kinds.ridge_var": ["RidgeVAR"],
        "models.connectedness.kinds.tvpvar": ["TVPVAR"],
        "models.connectedness.kinds.var": ["VAR"],
        "models.connectedness.kinds.wavelet": ["Wavelet"],
        "models.forecasts.comparison": ["compare_forecasts"],
        "models.implied.variance": ["implied_variance"],
        "models.memory.arfima": ["arfima"],
        "models.memory.descriptive": ["describe"],
        "models.memory.qu": ["qu_test"],
        "models.memory.semiparametric": ["long_memory"],
        "models.memory.shifts": ["mean_shifts"],
        "models.premium": ["premium"],
        "models.realized.estimator": ["realized_measures"],
        "models.realized.variance": ["realized_variance"],
        "models.svar.estimator": ["tvp_svar"],
        "models.tails.measures": ["option_tails"],
        "models.tails.physical": ["physical_tails"],
        "models.tails.premia": ["tail_premia"],
        "models.tails.risk_neutral": ["risk_neutral_tails"],
        "models.transforms": ["transform"],
        "models.transmission.flow_tables": ["flow_summary", "flow_table"],
        "models.transmission.flows": ["flow_regressions"],
        "models.transmission.granger": ["granger"],
        "models.transmission.regimes": ["regimes"],
        "models.transmission.var": ["transmission_var"],
        "report.export": ["export"],
        "report.spillover_table": ["spillover_table"],
        "simulate": ["simulate"],
        "storage.versions": ["compare_versions", "open_store", "prune", "rollback", "store_versions"],
        "study": ["load_study"],
        "tasks.run": ["run_study"],
    },
)


def __dir__() -> list[str]:
    return __all__
