import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench

import jaxev
from jaxev.build.case import build_case
from jaxev.config.compose import compose
from tests.io.grids.tools import ONE_IDLE_CAR, substation, without_cars
from tests.tools import assert_folder_matches_pandapower, fresh_net

RURAL = "1-LV-rural1--2-sw"
BERLIN = "horizon.timezone=Europe/Berlin"
LOAD_KW, PV_KW, STORAGE_KW = 50, 20, 8


@pytest.fixture(scope="module")
def rural():
    """The net, and the simbench package's own power at each bus, by quarter of an hour."""
    net = fresh_net(RURAL)
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)

    def at_buses(table, name):
        return 1e3 * values[table, name].to_numpy() @ (net[table].bus.to_numpy()[:, None] == net.bus.index.to_numpy())

    kva = at_buses("load", "p_mw") + 1j * at_buses("load", "q_mvar") - at_buses("sgen", "p_mw")
    return net, kva + at_buses("storage", "p_mw")


@pytest.fixture(autouse=True)
def built_once(monkeypatch):
    monkeypatch.setattr("jaxev.build.grids.named_net", fresh_net)


def built(*overrides):
    return build_case(compose(["study=custom", *overrides]))


@pytest.mark.parametrize(
    ("horizon", "first", "quarters", "minutes"),
    [
        (["horizon.start=2016-06-15", BERLIN], "15.06.2016 00:00", 96, 60),
        (["horizon.start=2016-06-15"], "15.06.2016 00:00", 96, 15),
        (["horizon.start=2016-06-15", "horizon.timezone=UTC"], "15.06.2016 02:00", 96, 40),
        (["horizon.start=2016-06-15T06:00+02:00"], "15.06.2016 06:00", 96, 5),
        (["horizon.start=2016-03-27", BERLIN], "27.03.2016 00:00", 92, 60),
        (["horizon.start=2016-10-30", BERLIN], "30.10.2016 00:00", 100, 30),
        (["horizon.start=2016-12-31T12:00", BERLIN], "31.12.2016 12:00", 96, 60),
        (["horizon.start=2023-07-04", "horizon.timezone=America/Denver"], "04.07.2016 00:00", 96, 60),
        (["horizon.start=2016-01-01", "horizon.hours=8784", "fleet.size=1", BERLIN], "01.01.2016 00:00", 35136, 720),
        ([], "14.01.2016 12:00", 96, 15),
    ],
)
def test_a_simbench_net_follows_its_profiles(rural, horizon, first, quarters, minutes):
    net, kva = rural
    row = net.profiles["load"].time.tolist().index(first)
    every_5_minutes = kva.take(row + np.arange(quarters), axis=0, mode="wrap").repeat(3, axis=0)
    expected = every_5_minutes.reshape(-1, minutes // 5, len(net.bus)).mean(1).T
    site = built(f"grid.name={RURAL}", f"horizon.step_minutes={minutes}", *horizon).scenario.site
    np.testing.assert_allclose(site.load_kw + 1j * site.load_kvar, expected, atol=1e-6)


def test_the_sun_does_not_shine_at_night_and_the_folder_holds_it_all(tmp_path):
    quick = "strategy=uncontrolled", "baselines=[]", "bound.enabled=false", "output.report=false"
    day = "horizon.start=2016-06-15", "horizon.step_minutes=60"
    run = jaxev.run("study=custom", f"grid.name={RURAL}", *day, *quick, folder=tmp_path)
    pv_kw = run.table("scenario/slots").pv_kw
    assert pv_kw[:3].max() == 0 < pv_kw[12]
    assert run.table("uncontrolled/slots").supply_kw[:3].min() > -30
    assert run.summary["results"]["uncontrolled"]["metrics"]["max_hot_spot_c"] < 200
    assert run.summary["thermal"]["load"] == "current"
    assert_folder_matches_pandapower(run, every=6)
    assert "is not followed" in built(f"grid.file='{tmp_path}/scenario/grid.json'").notes.warnings[0]


def with_profiles():
    """Two hours, in which each element has a share of 0.2 and then of 0.6."""
    net = substation(LOAD_KW)
    net.load["profile"] = "H0"
    pp.create_sgen(net, 2, PV_KW / 1e3, profile="PV1")
    pp.create_storage(net, 2, STORAGE_KW / 1e3, 1, profile="S")
    names = {"load": ["H0_pload", "H0_qload"], "renewables": ["PV1"], "storage": ["S"]}
    time = ["01.05.2016 10:00", "01.05.2016 11:00"]
    net["profiles"] = {
        key: pd.DataFrame({"time": time} | dict.fromkeys(each, (0.2, 0.6))) for key, each in names.items()
    }
    return net


@pytest.fixture
def from_file(write):
    cars = f"fleet.file='{write(pd.DataFrame(ONE_IDLE_CAR).to_csv(index=False), 'cars.csv')}'"

    def build(net, *overrides):
        hours = "horizon.start=2016-05-01T10:00", "horizon.hours=2", "horizon.step_minutes=60"
        return built(f"grid.file='{write(pp.to_json(net), 'net.json')}'", cars, *hours, *overrides)

    return build


@pytest.mark.parametrize(
    ("setting", "following_kw", "constant_kw"),
    [
        ("seed=0", LOAD_KW - PV_KW + STORAGE_KW, 0),
        ("load.scale=2", 2 * LOAD_KW - PV_KW + STORAGE_KW, 0),
        ("pv.scale=2", LOAD_KW - 2 * PV_KW + STORAGE_KW, 0),
        ("pv.kwp=4 pv.curve=[1]", LOAD_KW - PV_KW + STORAGE_KW, -4),
        ("load.curve=[0.5]", -PV_KW, LOAD_KW / 2),
        ("load.file='{}'", -PV_KW, 3),
        ("pv.file='{}'", LOAD_KW, -3),
    ],
)
def test_the_users_settings_come_before_a_saved_nets_profiles(setting, following_kw, constant_kw, from_file, write):
    path = write("time,power kW\n00:00,3\n12:00,3")
    case = from_file(with_profiles(), *(word.format(path) for word in setting.split()))
    traces = without_cars(case.scenario).traces
    assert traces["supply_kw"] - traces["loss_kw"] == pytest.approx(
        np.array([0.2, 0.6]) * following_kw + constant_kw, abs=0.1
    )
    assert not [text for text in case.notes.warnings if "not used" in text or "storage" in text]


def test_elements_without_a_profile_keep_their_usual_course_and_a_gen_is_named(from_file):
    net = with_profiles()
    before_kw = from_file(net).scenario.site.load_kw.sum(0)
    pp.create_load(net, 1, 0.01)
    pp.create_sgen(net, 2, 0.003)
    pp.create_gen(net, 2, 0.001, profile="PV1")
    case = from_file(net)
    curve = np.array(case.config.load.curve)
    assert case.scenario.site.load_kw.sum(0) - before_kw == pytest.approx(5 * (curve[10:12] + curve[11:13]) - 3)
    assert "profile of gen 0 is not followed" in case.notes.warnings[0]


def test_profiles_that_cannot_serve_are_refused(from_file):
    net = with_profiles()
    with pytest.raises(jaxev.InputError, match="no value for 01 May, 12:00"):
        from_file(net, "horizon.hours=3")
    net.sgen["profile"] = "PV2"
    with pytest.raises(jaxev.InputError, match="profile PV2, which is missing"):
        from_file(net)
    net.profiles["load"]["time"] = ["morning", "noon"]
    with pytest.raises(jaxev.InputError, match="one `time` column"):
        from_file(net)
