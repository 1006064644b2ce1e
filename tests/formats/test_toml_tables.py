import datetime
import tomllib

from neqsys.formats.toml_tables import merged, toml_text


def test_written_settings_read_back_the_same():
    settings = {
        "empty": {},
        "only": {"tables": {"sigma": float("inf"), "small": 2e-7, "on": True}},
        "day": datetime.date(2008, 4, 1),
        "a key.": 'C:\\näme "x"\n\x7f🛰',
        "rows": [{"at": [1, 2.5]}, {}],
    }
    assert tomllib.loads(toml_text({**settings, "absent": None})) == settings


def test_tables_are_merged_and_lists_replaced():
    base = {"gps": {"step_s": 30, "blocks": ["IIA", "IIF"]}, "days": 2}
    found = merged(base, {"gps": {"blocks": ["IIF"]}})
    assert found == {"gps": {"step_s": 30, "blocks": ["IIF"]}, "days": 2}
    assert base["gps"]["blocks"] == ["IIA", "IIF"]
