"""Each remedy that the table reader offers is followed, and must give the right values."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import volspill as vs
from volspill.errors import InputError, collect_warnings
from volspill.ingest.rates import RateFile, read_curves

PLAIN = "date,A\n2024-01-16,1.5\n2024-01-17,2.5\n"
TOKYO = "date,A\n" + "".join(
    f"{1705244400 + 86400 * day},{value}\n" for day, value in enumerate(["", 1.5, 2.5, "", ""])
)


def dated(first, second):
    return f"date,A\n{first},1.5\n{second},2.5\n"


def workbook():
    with pd.ExcelWriter(content := io.BytesIO()) as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="About", index=False)
        pd.read_csv(io.StringIO(PLAIN)).to_excel(book, sheet_name="Data", index=False)
    return content.getvalue()


def zipped(name, content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return packed.getvalue()


# A file, words of the message, and what they ask for: settings, or the corrected file.
REMEDIES = [
    (dated(45307, 45308), 'date_format = "excel"', {"date_format": "excel"}),
    (dated(23391, 23392), 'from 1960, "stata"', {"date_format": "stata"}),
    (dated(19738, 19739), 'from 1970, "r"', {"date_format": "r"}),
    (TOKYO, 'date_format = "unix Asia/Tokyo"', {"date_format": "unix Asia/Tokyo"}),
    (dated("2024:016", "2024:017"), "set date_format", {"date_format": "%Y:%j"}),
    (dated("24/01/16", "24/01/17"), 'date_format = "%y/%m/%d"', {"date_format": "%y/%m/%d"}),
    (dated("1/16/54", "1/17/54"), "four-digit years", dated("1/16/2024", "1/17/2024")),
    (PLAIN + "total,4\n", "remove the row", PLAIN),
    (PLAIN + "2024-01-18,shut\n", "list it in missing_values", {"missing_values": ["shut"]}),
    (PLAIN + "2024-01-18,inf\n", "leave it blank", PLAIN + "2024-01-18,\n"),
    ("date;A\n2024-01-16;1,500\n2024-01-17;2,500\n", 'Set decimal = ","', {"decimal": ","}),
    (PLAIN.replace("A\n", "A\n2024-01-17,9\n"), 'set duplicates = "last"', {"duplicates": "last"}),
    (
        "when,A\n2024:016,1.5\n2024:017,2.5\n",
        'columns = {date = "..."}',
        {"columns": {"date": "when"}, "date_format": "%Y:%j"},
    ),
    ("date,A,A\n2024-01-16,1.5,9\n2024-01-17,2.5,9\n", "columns = {A = 1}", {"columns": {"A": 1}}),
    ("date,A B,A B\n2024-01-16,1.5,9\n2024-01-17,2.5,9\n", 'columns = {"A B" = 1}', {"columns": {"A B": 1}}),
    (
        "date,date,A\n2024-01-16,2024-02-16,1.5\n2024-01-17,2024-02-17,2.5\n",
        "columns = {date = 0}",
        {"columns": {"date": 0}},
    ),
    (
        "date,B,as of,A\n2024-01-16,,2024-02-16,1.5\n2024-01-17,,2024-02-17,2.5\n2024-01-18,9,2024-02-18,\n",
        'set columns = {date = "date"}',
        {"columns": {"date": "date"}, "markets": ["A"]},
    ),
    (
        "date,A\n2024-01-16,x,1.5\n2024-01-17,y,2.5\n",
        "set header = false and skip_rows = 1, and give columns by position",
        {"header": False, "skip_rows": 1, "columns": {"date": 0, "A": 2}},
    ),
    ("date,A\n2024-01-16,1,5\n2024-01-17,2,5\n", "a comma in a number", 'date,A\n2024-01-16,"1,5"\n2024-01-17,"2,5"\n'),
    ("when,A\n2024-01-16,1,5\n2024-01-17,2,5\n", "a comma in a number", PLAIN),
    (PLAIN.replace(",", "~"), "check separator", {"separator": "~"}),
    (workbook(), "skip_rows and sheet", {"sheet": "Data"}),
    ("date,market,iv,rv\n2024-01-16,A,1.5,9\n2024-01-17,A,2.5,9\n", 'value="iv"', {"value": "iv"}),
    (
        "date,market,iv\n2024-01-16,A,1.5\n2024-01-17,,2.5\n",
        "Name the market",
        "date,market,iv\n2024-01-16,A,1.5\n2024-01-17,A,2.5\n",
    ),
    (
        PLAIN.replace("A", "\u3041").encode("shift_jis").replace(b"\x82", b"\x81"),
        "Set encoding",
        {"encoding": "shift_jis"},
    ),
    (zipped("a.zip", zipped("a.csv", PLAIN)), "Unpack the outer one", zipped("a.csv", PLAIN)),
]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (path := tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.mark.parametrize(("content", "words", "remedy"), REMEDIES, ids=[each[1] for each in REMEDIES])
def test_remedy(file, content, words, remedy):
    with collect_warnings():
        with pytest.raises(InputError) as error:
            vs.read_series(file(content))
        assert words in str(error.value)
        series = vs.read_series(file(content), **remedy) if isinstance(remedy, dict) else vs.read_series(file(remedy))
    assert series.to_numpy().tolist() == [[1.5], [2.5]]
    assert np.datetime_as_string(series["date"], "D").tolist() == ["2024-01-16", "2024-01-17"]


def test_further_dates_of_unclear_meaning(file):
    text = "date,A,report_date,B\n2024-01-16,1.5,2024-01-15,3.5\n2024-01-17,2.5,2024-01-16,4.5\n"
    with pytest.raises(InputError, match='rename it "Date"'):
        vs.read_series(file(text))
    assert vs.read_series(file(text.replace("report_date", "Date"))).sel(date="2024-01-16", market="B") == 4.5


def test_settings_that_do_not_fit(file):
    path = file(dated("1/16/2024", "1/17/2024"))
    with pytest.raises(InputError, match="set day_first to fit"):
        vs.read_series(path, day_first=True)
    with pytest.raises(InputError, match="or set decimal"):
        vs.read_series(path, decimal=",")
    with pytest.raises(InputError, match='such as "%d/%m/%Y"'):
        vs.read_series(path, date_format="mm/dd/yyyy")
    with pytest.raises(InputError, match="not a time zone"):
        vs.read_series(path, date_format="unix Tokio")
    assert vs.read_series(path, day_first=False, decimal=".", date_format="%m/%d/%Y").sel(date="2024-01-17") == 2.5


def test_a_method_sends_settings_to_read_series():
    frame = pd.DataFrame({"date": ["01/02/2024"], "A": [1.5]})
    with pytest.raises(InputError, match="Set day_first.*vs.read_series"):
        vs.transform(frame, "log")
    assert vs.transform(vs.read_series(frame, day_first=True), "log").sel(date="2024-02-01") == np.log(1.5)


@pytest.mark.parametrize(
    ("content", "given", "words", "remedy", "rate"),
    [
        ("date,r\n2024-01-16,0.2\n", {}, 'unit = "percent"', {"unit": "percent"}, 0.002),
        ("date,r\n2024-01-16,0.2\n", {}, 'unit = "decimal"', {"unit": "decimal"}, 0.2),
        ("date,r\n2024-01-16,5\n", {"unit": "decimal"}, 'Set unit = "percent"', {"unit": "percent"}, 0.05),
        ("date,bill,note\n2024-01-16,5,4\n", {}, "columns = {rate =", {"columns": {"rate": "note"}}, 0.04),
        ("2024-01-16,5\n", {}, "columns = {rate = 1}", {"columns": {"rate": 1}}, 0.05),
        ("date,days,zero\n2024-01-16,30,5\n", {}, "columns = {rate =", {"columns": {"rate": "zero"}}, 0.05),
    ],
)
def test_remedy_for_rates(file, content, given, words, remedy, rate):
    with pytest.raises(InputError) as error:
        read_curves(RateFile(path=file(content), **given))
    assert words in str(error.value)
    assert read_curves(RateFile(path=file(content), **remedy)).rates.tolist() == [pytest.approx(rate)]


def test_the_command_line_has_the_settings_that_messages_name(file, command):
    frame = vs.simulate.daily_markets(60)["iv"].to_pandas().iloc[:, :2].round(3)
    right = command("connectedness", file(frame.to_csv())).out
    frame.index = (frame.index - pd.Timestamp("1899-12-30")).days
    path = file(frame.rename_axis("serial").to_csv() + "50000,shut,shut\n")
    flags = []
    for flag, value in (("--columns", "date=serial"), ("--date-format", "excel"), ("--missing-values", "shut")):
        assert f"Here, use {flag}" in command("connectedness", path, *flags, code=2).err
        flags += [flag, value]
    assert command("connectedness", path, *flags).out == right
