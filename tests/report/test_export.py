import csv

import numpy as np
import openpyxl
import polars as pl
import pytest

import volspill as vs

NAMES = ["</script><b>x", "=1+1", "a_b & c%", "{=2}"]


@pytest.fixture(scope="module")
def result():
    return vs.connectedness(vs.simulate.daily_markets(130, NAMES)["iv"], vs.Wavelet(levels=2), window=100)


def test_every_value_reaches_parquet_and_csv(result, tmp_path):
    for table in (
        pl.read_parquet(vs.export(result, tmp_path / "r.parquet")),
        pl.read_csv(vs.export(result, tmp_path / "r.csv"), infer_schema_length=None),
    ):
        for name in result.data_vars:
            np.testing.assert_array_equal(table[name].drop_nulls(), result[name].to_numpy().ravel())
    total = pl.read_parquet(vs.export(result, tmp_path / "total.parquet", ["total"]))
    assert total.columns == ["date", "scale", "total"] and str(total.row(-1)[:2]) == "(datetime.date(2015, 7, 3), 2)"


@pytest.mark.parametrize("shape", [lambda result: result, vs.spillover_table], ids=["result", "table"])
def test_names_stay_text_in_spreadsheets_and_latex(result, tmp_path, shape):
    with vs.export(shape(result), tmp_path / "r.csv").open(newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {"'=1+1", NAMES[0], NAMES[2]} <= cells and "=1+1" not in cells

    book = openpyxl.load_workbook(vs.export(shape(result), tmp_path / "r.xlsx"))
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert set(NAMES) <= {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}
    assert any(cell.value == pytest.approx(result["total"][-1, 0].item()) for cell in cells)

    latex = vs.export(shape(result), tmp_path / "r.tex").read_text()
    assert r"\textless{}/script\textgreater{}\textless{}b\textgreater{}x & =1+1 & a\_b \& c\% & \{=2\} & FROM" in latex
    assert "as of 2015-07-03" in latex and f"{result['total'][-1, 0]:.1f}" in latex


def test_bad_requests_are_refused(result, tmp_path):
    with pytest.raises(vs.InputError, match="End its name in"):
        vs.export(result, tmp_path / "r.doc")
    with pytest.raises(vs.InputError, match='Did you mean "total"'):
        vs.export(result, tmp_path / "r.csv", ["totl"])
    with pytest.raises(vs.InputError, match='no figure "tabel". Did you mean "table"'):
        vs.plot(result, "tabel")
    with pytest.raises(vs.InputError, match="no scale 7"):
        vs.plot(result, scale=7)
    with pytest.raises(vs.InputError, match="nothing to draw"):
        vs.plot(result, date="1990-01-01")


def test_plots_save_for_a_paper(result, tmp_path):
    vs.plot(result, to=tmp_path / "total.png", events={"Shock": "2015-06-15"})
    vs.plot(result["net"], scale=2, to=tmp_path / "net.pdf")
    vs.plot(result, "table", date="2015-06-14", scale=2, to=tmp_path / "table.svg")
    assert (tmp_path / "total.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "net.pdf").read_bytes().startswith(b"%PDF")
    drawing = (tmp_path / "table.svg").read_text()
    share = result["share"].sel(date="2015-06-12", scale=2)
    assert all(part in drawing for part in ("as of 2015-06-12", "Simulated", "a_b &amp; c%", f">{share[1, 0]:.1f}<"))
