"""How often ARFIMA's 95% interval for d holds the truth, with the orders chosen by BIC, on simulated series."""

import volspill as vs
from volspill.simulate.fractional import arfima_series

SERIES = 100


def main():
    for rows in (400, 1500):
        for d, ar in ((0.3, []), (0.3, [0.4]), (0.1, [0.9])):
            data = arfima_series(rows, d, ar, markets=[str(number) for number in range(SERIES)])
            for lowest in (-0.5, 0.0):
                fits = vs.arfima(data, max_ar=1, max_ma=1, d_range=(lowest, 1))
                covered = ((fits["d_lower"] <= d) & (d <= fits["d_upper"])).mean().item()
                right = ((fits["ar_order"] == len(ar)) & (fits["ma_order"] == 0)).mean().item()
                print(
                    f"{rows} rows, d = {d}, ar = {ar}, d from {lowest}: median d {fits['d'].median().item():.2f}, "
                    f"true orders {right:.0%}, covered {covered:.0%}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
