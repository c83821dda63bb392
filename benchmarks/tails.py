"""Both tail fits and the premia, for three markets over the paper's 17 years, beside SciPy."""

from benchmarks.timing import compare, describe_machine  # isort: skip

from tests.naive import tails as naive
from volspill.models.tails.premia import tail_premia
from volspill.simulate.tails import MONEYNESS, tail_markets


def main():
    describe_machine()
    data = tail_markets(days=4250)

    def ours():
        return tail_premia(
            tail_measure=data["tail_measure"],
            implied_variance=data["implied_variance"],
            returns=data["returns"],
            realized_variance=data["rv"],
            continuous_variance=data["variance"],
        )

    def point_estimates():
        for market in data["market"]:
            one = data.sel(market=market)
            for side, sign in enumerate((-1, 1)):
                naive.option_fit(one["tail_measure"].to_numpy()[:, 3 * side : 3 * side + 3], MONEYNESS[side])
                naive.return_fit(sign * one["returns"].to_numpy(), one["variance"].to_numpy(), 0.006)

    compare("tail premia, 3 markets x 4,250 days", ours, point_estimates, "loops and SciPy, point estimates only")


if __name__ == "__main__":
    main()
