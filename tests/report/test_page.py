import json

import pytest

import volspill as vs
from tests.report.browser import opened
from tests.studies import update, write_long, write_study
from volspill.cli import main

NAMES = ["</script><b>x", "=1+1", "a_b & c%"]


def test_the_demo_finds_its_crisis_and_its_report_works_offline(tmp_path, capsys):
    assert main(["demo", str(tmp_path / "demo"), "--no-prefect", "--workers", "0", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert {step["computed"] for step in (summary["inputs"] | summary["outputs"]).values()} == {1}
    assert len(summary["inputs"]["ticks"]["files_read"]) == 5
    found = summary["findings"]
    assert found["crisis"][0] < found["peak_date"] < "2018-01" and found["peak"] > found["before"] + 20
    assert found["transmitter"] == "US"
    assert main(["demo", str(tmp_path)]) == 2 and "other files" in capsys.readouterr().err

    with opened(tmp_path / "demo/report.html") as page:
        assert "simulated data" in page.inner_text("header")
        assert f"{found['last']:.1f}%" in page.inner_text(".card") and found["last_date"] in page.inner_text(".card")
        assert "Simulated crisis" in page.locator("#step-spillover .chart").first.text_content()
        assert all("as of" in text or "full sample" in text for text in page.locator(".caption").all_text_contents())

        figure = page.locator("#step-spillover [data-figure=table]")
        table, network = figure.locator(".chart").all()
        before = network.inner_html()
        figure.locator("input").fill("70")
        date = figure.locator("output").inner_text()
        share = vs.open_store(tmp_path / "demo/store")["spillover"]["share"].sel(date=date)
        assert date < found["last_date"] and network.inner_html() != before
        cells = [float(text) for text in table.locator(".role-mark text").all_text_contents()]
        assert cells == pytest.approx(share.to_numpy().ravel(), abs=0.06)

        page.set_viewport_size({"width": 380, "height": 800})
        page.wait_for_function(
            "() => [...document.querySelectorAll('.chart')].every(c => c.room < 380 && c.querySelector('svg'))"
        )
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 380


def test_users_text_stays_text(tmp_path):
    write_long(vs.simulate.daily_markets(120, NAMES)[["iv"]], tmp_path / "daily.csv")
    events = "\n".join(f"{json.dumps(name)} = 2015-05-{11 + 7 * i}" for i, name in enumerate(NAMES))
    study = write_study(
        tmp_path,
        f"""title = {json.dumps(NAMES[0])}
        [events]
        {events}
        [inputs.daily]
        kind = "daily"
        path = "daily.csv"
        [outputs.index]
        kind = "connectedness"
        series = "daily.iv"
        window = 60
        """,
    )
    update(study)
    assert main(["report", str(study), "--to", str(tmp_path / "out/page.html")]) == 0
    with opened(tmp_path / "out/page.html") as page:
        assert page.inner_text("h1") == NAMES[0] and "simulated" not in page.inner_text("header")
        assert "x" not in [text.strip()[:1] for text in page.locator("b").all_text_contents()]
        for place in ("[data-figure=total] .chart", "[data-figure=table] .chart", "table"):
            text = page.locator(f"#step-index {place}").last.text_content()
            assert all(name in text for name in NAMES), place
