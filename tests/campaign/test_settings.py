import datetime

import pytest

from neqsys.campaign.patterns import filled, parse_days
from neqsys.campaign.settings import read_campaign
from tests.campaign.campaigns import written

GROUND = 'scenario = "ground"\n'


def test_days_are_given_in_any_form_and_as_ranges():
    days = parse_days(["2016-007..1878:5", datetime.date(2016, 1, 5), 57392, "2016-01-07"])
    assert [day.day for day in days] == [5, 7, 8]


def test_placeholders_stand_for_the_parts_of_a_date():
    pattern = "{date} {year} {yy} {month} {day} {doy} {week}{dow} {mjd}"
    assert filled(pattern, datetime.date(2016, 1, 5)) == "2016-01-05 2016 16 01 05 005 18782 57392"


def test_a_run_lies_over_the_common_keys_and_those_over_its_preset(tmp_path):
    text = f"""{GROUND}
    [arc]
    gps = {{ step_s = 300, elevation_mask_deg = 5 }}
    [runs.old]
    preset = "4-00-0"
    gps.elevation_mask_deg = 15
    [runs.new]
    ambiguities = "fixed"
    [experiments.one]
    datums = "mc"
    runs = "new"
    """
    old, new = read_campaign(written(tmp_path, text)).runs
    gps = old.settings.gps
    assert (gps.step_s, gps.elevation_mask_deg, old.settings.datum) == (300, 15, "cc:10cm")
    assert new.settings.gps.elevation_mask_deg == 5
    assert not old.experiments
    assert new.experiments["one"].variants[0].ambiguities == "fixed"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "either `inputs`"),
        (f'{GROUND}inputs = "."', "either `inputs`"),
        ('imputs = "."', "line 1: there is no key imputs. Did you mean inputs?"),
        ('scenario = "grund"', "Did you mean ground?"),
        ('inputs = "{doy}"', "need `days`"),
        ('inputs = "{yaer}"\ndays = 2016-01-05', "Did you mean year?"),
        (
            'inputs = "data/{doy}"\ndays = "2016-005..2016-006"',
            "on any day (the first is data/005)",
        ),
        ('inputs = "campain.toml"', "Did you mean campaign.toml?"),
        ('inputs = "."', "the inputs hold no GPS observations"),
        (f'{GROUND}days = "2016-005..2016-001"', "ends before it starts"),
        (f'{GROUND}days = "05/01/2016"', "ambiguous"),
        (f"{GROUND}days = []", "line 2: days"),
        (f"{GROUND}days = 0", "under [simulation], days"),
        (f"{GROUND}skip = 2008-04-01", "every day is skipped"),
        (f"{GROUND}[simulation]\nsede = 2", "under [simulation], there is no key sede"),
        (f"{GROUND}[runs.a]\norbit = 'fixed'", "line 3: under [runs.a], there is no key orbit."),
        (f"{GROUND}[arc]\nday = 2008-04-01", "Give `days` at the top"),
        (f"{GROUND}[runs.'../a']", "names a folder"),
        (f"{GROUND}[runs.a]\n[runs.A]", "the name A is taken"),
        (f"{GROUND}[experiments.arcs]", "the name arcs is taken"),
        (f"{GROUND}[experiments.a]", "under [experiments.a], there is no variant"),
        (f"{GROUND}[experiments.a]\ndatums = 'mc'\nruns = 'man'", "Did you mean main?"),
        (f"{GROUND}[experiments.a]\ndatums = 'mc'\nreference = 'no.snx'", "no such file"),
    ],
)
def test_a_fault_in_the_file_is_named_before_any_work(cli, tmp_path, text, message):
    outcome = cli("campaign", written(tmp_path, text))
    assert outcome.status == 1
    assert "campaign.toml" in outcome.err
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["campaign.toml"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--workers", "0"], "1 or more"),
        (["--workers", "2", "--scheduler", "none.json"], "not both"),
        (["--workers", "2"], "pip install 'dask[distributed]'"),
    ],
)
def test_workers_that_cannot_be_had_are_explained(cli, tmp_path, without_dask, options, message):
    outcome = cli("campaign", written(tmp_path, GROUND), *options)
    assert outcome.status == 1
    assert message in outcome.err
