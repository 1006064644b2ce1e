from pathlib import Path

import pytest

from neqsys.arc.configure import preset_names, settings_from
from neqsys.errors import InputError
from neqsys.formats.config import toml_text


def test_the_reference_run_has_the_published_weights():
    settings = settings_from(options={"preset": "5-02-0"})
    weights = settings.weights
    kinds = ("ground_code", "ground_phase", "onboard_code", "onboard_phase", "kband")
    assert [(weights.of(k).factor, weights.of(k).sigma, weights.of(k).reject) for k in kinds] == [
        (1, 0.7, 3),
        (1, 0.007, 3),
        (20, 0.45, 3),
        (2, 0.0014, 3),
        (50, 0.2e-6, 8),
    ]
    assert (settings.datum, settings.ambiguities) == ("nn:tx,ty,tz,rz:0.1mm", "fixed")
    assert (settings.low_orbits.periodic_per_day, weights.by_elevation) == (16, False)


@pytest.mark.parametrize("name", preset_names())
def test_saved_settings_read_back_the_same(name, tmp_path):
    settings = settings_from(
        options={
            "preset": name,
            "day": "2008-092",
            "satellites": {"grca": {"antenna_offset_m": [0, 0, 1]}},
        }
    )
    (tmp_path / "saved.toml").write_text(toml_text(settings.model_dump()))
    assert settings_from([tmp_path / "saved.toml"]) == settings


def test_later_layers_override_key_by_key(tmp_path):
    (tmp_path / "arc.toml").write_text(
        "datum = 'none'\n[weights.kband]\nsigma = 1e-6\n[gps]\nstep_s = 60\n"
    )
    (tmp_path / "mine.toml").write_text("[weights.kband]\nfactor = 3\n[gps]\nstep_s = 300\n")
    settings = settings_from([tmp_path / "arc.toml", tmp_path / "mine.toml"], {"datum": "cc:1cm"})
    assert (
        settings.weights.kband.sigma,
        settings.weights.kband.factor,
        settings.weights.kband.reject,
    ) == (1e-6, 3, 8)
    assert (settings.gps.step_s, settings.datum) == (300, "cc:1cm")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[gps]\nelevation_mask = 5", r"arc.toml, line 2: .*Did you mean elevation_mask_deg"),
        ("preset = '5-02'", "Did you mean 5-02-"),
        ("datum = 'nn:q'", "arc.toml, line 1: datum"),
        ("[weights.kband]\nsigma = -1", "greater than 0"),
        ("[gravity]\nmin_degree = 3", "min_degree is above max_degree"),
    ],
)
def test_a_wrong_setting_names_its_file(text, message, tmp_path):
    (tmp_path / "arc.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        settings_from([tmp_path / "arc.toml"])


def test_the_manual_lists_the_true_defaults(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "arcs.md").read_text(encoding="utf-8")
    (tmp_path / "listed.toml").write_text(
        page.split("```toml")[1].split("```")[0], encoding="utf-8"
    )
    assert settings_from([tmp_path / "listed.toml"]) == settings_from()
    assert all(f"`{name}`" in page for name in preset_names())


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({"step_s": 300}, r"step_s belongs under \[gps\]"),
        ({"gps": {"orbits": "fixed"}}, "orbits belongs above the first table"),
    ],
)
def test_a_key_in_the_wrong_table_is_sent_to_its_own(options, hint):
    with pytest.raises(InputError, match=hint):
        settings_from(options=options)


def test_the_sigma_of_a_weight_may_have_a_unit_that_fits():
    given = {"ground_phase": {"sigma": "5mm"}, "kband": {"sigma": "0.3 µm/s"}}
    weights = settings_from(options={"weights": given}).weights
    assert (weights.ground_phase.sigma, weights.kband.sigma) == pytest.approx((0.005, 3e-7))
    with pytest.raises(InputError, match="converts to m/s"):
        settings_from(options={"weights": {"kband": {"sigma": "1mm"}}})
