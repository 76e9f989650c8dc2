import hydra
import pytest

import jaxev
from jaxev.config.compose import changed_settings, compose


def test_values_that_follow_the_seed_or_the_season_do_not_count_as_changed():
    config = compose(["seed=3", "season=winter", "pv.kwp=5"])
    assert changed_settings(config) == {"seed": 3, "season": "winter", "pv.kwp": 5}


def test_a_study_that_is_not_shipped_is_compared_with_custom():
    config = compose(["study=custom"])
    config.study = "mine"
    assert changed_settings(config) == {"study": "mine"}


def test_a_season_of_the_users_own_has_defaults_too():
    config = compose(["study=custom", "+seasons.spring.ambient_c=[10]", "season=spring"])
    assert set(changed_settings(config)) == {"season", "seasons.spring.ambient_c", "ambient.curve"}


def test_only_the_table_that_was_changed_is_blamed_in_winter():
    with pytest.raises(jaxev.InputError, match=r"^grid.tables.slack.bus cannot be used"):
        jaxev.build_scenario("season=winter", "grid.tables.slack.bus=3")


def test_a_callers_own_hydra_is_kept(tmp_path):
    (tmp_path / "mine.yaml").write_text("colour: red")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.2"):
        assert compose(["seed=41"]).seed == 41
        assert hydra.compose("mine").colour == "red"
        assert str(hydra.version.getbase()) == "1.2"
