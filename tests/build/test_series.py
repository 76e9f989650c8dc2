import numpy as np
import pandapower as pp
import pytest

from jaxev import InputError
from jaxev.build.case import build_case
from jaxev.config.compose import compose
from tests.io.series.tools import DAY_KW, HOURS, KW, table


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Two loads at the bus with index 5, and one at 7, which is named 5."""
    net = pp.create_empty_network()
    for index, name in ((0, "source"), (5, "Mill Lane"), (7, "5")):
        pp.create_bus(net, 0.4, name=name, index=index)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 5], [5, 7], 0.05, "NAYY 4x150 SE")
    pp.create_loads(net, [5, 5, 7], [0.01, 0.01, 0.02], [0.005, 0, 0.004], name=["bakery", "flat", "school"])
    path = tmp_path_factory.mktemp("street") / "net.json"
    pp.to_json(net, str(path))
    return f"grid.file={path}"


def case_of(*words):
    day = ["study=custom", "horizon.start=2024-05-14", "horizon.step_minutes=60", "fleet.size=1"]
    return build_case(compose([*day, *words]))


def by_bus(street, write, header, row="{t},{x},2"):
    path = write(table(header, lambda t, x: row.format(t=t, x=x)))
    return case_of(street, f"load.file={path}", "load.by_bus=true")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,5,7", "{t},{x},2"),
        (",time,bus_7 (W),Total (kW),Bus 5 [kW]", "1,{t},2000,9,{x}"),
        ("time;mill lane;5", "{t};{x};2"),
        ("time,school,Mill Lane", "{t},2,{x}"),
        ("time,bus,kW", "{t},5,{x}\n{t},7,2"),
    ],
)
def test_each_bus_gets_its_own_load_and_keeps_its_power_factor(header, row, street, write):
    site = by_bus(street, write, header, row).scenario.site
    np.testing.assert_allclose(site.load_kw, [np.zeros(24), DAY_KW, np.full(24, 2)], rtol=1e-6)
    np.testing.assert_allclose(site.load_kvar, site.load_kw * [[0], [0.25], [0.2]], rtol=1e-6)


def test_a_load_without_a_column_keeps_its_curve(street, write):
    case = by_bus(street, write, "time,bakery,school")
    assert np.max(case.scenario.site.load_kw[1] - DAY_KW) == pytest.approx(10, rel=0.02)
    assert "nothing for load 1," in " ".join(case.notes.warnings)


@pytest.mark.parametrize(
    ("header", "cause"),
    [("time,5,9", "'9' in load.file is no bus"), ("time,Mill Lane,flat", "both for load 1"), ("", "needs a header")],
)
def test_a_column_without_one_place_is_refused(header, cause, street, write):
    with pytest.raises(InputError, match=cause):
        by_bus(street, write, header)


def test_a_load_that_is_absurd_for_its_grid_is_warned_of(street, write):
    for size, cause in ((1e3, "may be in W"), (1e-3, "may be in MW"), (1, None)):
        path = write(table("time,kW", lambda t, x: f"{t},{x}", values=size * KW))
        warnings = [text for text in case_of(street, f"load.file={path}").notes.warnings if "peaks at" in text]
        assert cause in warnings[0] if cause else not warnings
    path = write(table("time,kW", lambda t, x: f"{t},{x}", values=1e4 * KW))
    assert "only one site. It may be in W" in " ".join(case_of(f"load.file={path}").notes.warnings)


@pytest.mark.parametrize("scale", [1, -1])
def test_negative_pv_is_turned_once_and_every_guess_is_assumed(scale, write):
    path = write(table("end time,PV (kW)", lambda t, x: f"{t},{-x}", HOURS))
    case = case_of(f"pv.file={path}", f"pv.scale={scale}")
    np.testing.assert_allclose(case.scenario.site.pv_kw, KW[25:49], rtol=1e-6)
    assert "end their intervals (pv.stamps), with its sign turned" in " ".join(case.notes.assumptions)
    assert "at night" in " ".join(case.notes.warnings)
