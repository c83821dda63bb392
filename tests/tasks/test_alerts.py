import datetime

import numpy as np

import volspill as vs
from tests.small_study import small_data, small_study
from tests.studies import update
from volspill.tasks.health import store_health

ALERT = '[alerts.panic]\nseries = { series = "daily.iv", markets = ["DE"] }\nabove = 80'


def test_each_passage_is_reported_once_even_on_missed_days(tmp_path):
    data = small_data()
    data["iv"][[50, 101, 102, 105, 106], 1] = 90.0

    def passed(days):
        return [(a["date"], a["labels"]) for a in update(small_study(tmp_path, days, tables=ALERT, data=data)).alerts]

    assert passed(100) == []
    assert passed(106) == [("2015-05-26", {"market": "DE"}), ("2015-06-01", {"market": "DE"})]
    assert passed(106) == passed(107) == []


def test_health_names_the_market_that_holds_a_step_back(tmp_path):
    data = small_data()
    data["rv"][116:, 2] = np.nan
    study = small_study(tmp_path, 120, data=data)
    update(study)
    health = store_health(vs.load_study(study))
    assert health.healthy and health.steps["index"].held_back_by == ["JP"]
    assert (health.steps["vrp"].last_date, health.steps["index"].last_date) == ("2015-06-19", "2015-06-15")

    health = store_health(vs.load_study(study), datetime.date(2015, 6, 24))
    assert not health.healthy and health.steps["index"].state == "stale"
    assert health.stale_markets == [{"input": "daily", "market": "JP", "last_date": "2015-06-15", "weekdays": 7}]

    study.write_text(study.read_text().replace("window = 40", "window = 50"))
    assert store_health(vs.load_study(study)).steps["index"].state == "changed"
