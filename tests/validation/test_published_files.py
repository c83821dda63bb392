"""Daily files as people downloaded them, against pandas told each file's format."""

import numpy as np
import pandas as pd
import pytest

import volspill as vs
from tests.studies import write_study
from volspill.errors import collect_warnings
from volspill.tasks.check import check_study

FILES = {
    "BAA10Y.csv": ("%Y-%m-%d", ["BAA10Y"]),
    "Euro.xlsx": (None, ["Price"]),
    "FTSE 100 VIX Historical Data.csv": ("%d/%m/%Y", ["Price", "Open", "High", "Low"]),
    "TEDRATE.csv": ("%Y-%m-%d", ["TEDRATE"]),
    "VDAX_spliced_old_new.csv": ("%Y-%m-%d", ["Price"]),
    "VSMI.csv": ("%d.%m.%Y", ["Indexvalue"]),
    "bloomberg_CAC40.csv": ("%m/%d/%Y", ["VOLATILITY_30D", "PX_LAST"]),
    "ici_monthly.csv": ("%Y-%m-%d", None),
    "rv5_FTSE.csv": ("%Y-%m-%d", ["rv5"]),
    "vix-daily.csv": ("%Y-%m-%d", ["OPEN", "HIGH", "LOW", "CLOSE"]),
}


@pytest.fixture
def folder(shared):
    return shared / "data" / "daily" / "as_published"


@pytest.mark.parametrize("name", FILES)
def test_every_date_and_value(folder, name):
    assert {path.name for path in folder.iterdir()} == set(FILES)
    layout, columns = FILES[name]
    if layout is None:
        peer = pd.read_excel(folder / name, index_col=0)
    else:
        peer = pd.read_csv(folder / name, sep=";" if name == "VSMI.csv" else ",", index_col=0)
        peer.index = pd.to_datetime(peer.index.str[:10], format=layout)
    peer = peer[columns or peer.columns].dropna(how="all").sort_index(kind="stable")
    with collect_warnings():
        ours = vs.read_series(folder / name)
    np.testing.assert_array_equal(ours["date"], peer.index)
    np.testing.assert_allclose(ours, peer, rtol=1e-12)


def test_one_input_from_five_vendors_and_its_known_faults(folder, tmp_path):
    study = f"""
        [inputs.implied]
        kind = "daily"
        [inputs.implied.path]
        US = {{ path = "{folder}/vix-daily.csv", value = "close" }}
        FR = {{ path = "{folder}/bloomberg_CAC40.csv", value = "PX_LAST" }}
        DE = "{folder}/VDAX_spliced_old_new.csv"
        CH = "{folder}/VSMI.csv"
        EU = "{folder}/Euro.xlsx"
    """
    findings = check_study(write_study(tmp_path, study))
    assert not findings.errors
    assert any("FR is frozen at 18.96 for 20" in warning for warning in findings.warnings), findings.warnings
