"""The univariate tables of Cipollini, Lo Cascio and Muzzioli's two papers, and ARFIMA on dy2012. Needs ../shared."""

import volspill as vs
from benchmarks.timing import SHARED


def read(file, value, markets):
    return vs.read_series(SHARED / f"data/daily/{file}.csv", value=value).sel(market=markets)


def show(title, result, names):
    print(f"\n{title}\n{result[names].to_dataframe().dropna(how='all').to_string(float_format='{:.3f}'.format)}")


def wavelet_paper(markets):
    legs = vs.premium(
        implied_volatility=read("implied", "iv", markets), realized_variance=read("realized", "rv", markets)
    )
    for name in ("premium", "implied", "realized"):
        series = legs[name].sel(date=slice("2000-01-04", "2011-12-31")) * 1e4 / 12
        show(f"Table 1, {name}", vs.describe(series), ["mean", "std", "skewness", "kurtosis"])
        for number, method in ((2, "gph"), (3, "local_whittle")):
            show(f"Table {number}, {name}", vs.long_memory(series, method), ["d", "std_error"])


def fivar_paper(markets):
    legs = {"implied_volatility": read("implied", "iv", markets), "close": read("closes", "close", markets)}
    series = vs.premium(**legs, scale="volatility", dated="end")["premium"].sel(date=slice("2000-02-01", "2013-08-29"))
    show("Table 1", vs.describe(series), ["mean", "std", "min", "max"])
    for prewhiten in (True, False):
        show(f"Table 2, prewhiten={prewhiten}", vs.qu_test(series, prewhiten=prewhiten), ["d", "statistic", "p_value"])
    fits = vs.arfima(series, vs.mean_shifts(series), d_range=(0, 0.5))
    show("Table 2, segments", fits, ["start", "d", "d_lower", "d_upper", "ar_order", "ma_order"])


def main():
    wavelet_paper(["US", "CH"])
    fivar_paper(["DE", "CH"])
    data = vs.read_series(SHARED / "data/connectedness/dy2012.csv")
    for p, q in ((0, 0), (1, 0), (0, 1)):
        show(f"ARFIMA({p}, d, {q})", vs.arfima(data, max_ar=p, max_ma=q, select=False), ["d", "std_error", "ar", "ma"])


if __name__ == "__main__":
    main()
