"""Simulated markets with known truth, for the demo, the examples, the tests and the benchmarks."""

from volspill.lazy import lazy_names

__all__, __getattr__ = lazy_names(
    __name__,
    {
        "autoregression": ["var_markets"],
        "comovement": ["correlated_premia", "dcc_returns"],
        "daily": ["daily_markets"],
        "drifting": ["drifting_var"],
        "fractional": ["arfima_series"],
        "intraday": ["SESSIONS", "ticks"],
        "jumps": ["jump_markets"],
        "options": ["option_chains", "write_option_files"],
        "tail_files": ["write_tail_files"],
        "tails": ["tail_markets"],
    },
)


def __dir__() -> list[str]:
    return __all__
