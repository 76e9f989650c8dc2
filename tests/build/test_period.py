"""The horizon of a whole session file."""

import pytest

from jaxev.build.case import build_case
from jaxev.config.compose import compose
from jaxev.errors import InputError

SESSIONS = "start,end,kWh\n2024-03-29 10:00,2024-03-29 18:00,12\n2024-04-01 22:00,2024-04-02 06:00,16"


@pytest.fixture
def site(write):
    return ["study=site", f"fleet.file={write(SESSIONS)}", "horizon.timezone=Europe/Berlin"]


@pytest.mark.parametrize(
    ("words", "start", "hours"),
    [
        ([], "03-29 00:00", 5 * 24 - 1),  # the clocks go forward
        (["horizon.start=2024-04-01T12:00"], "04-01 12:00", 36),
        (["horizon.hours=48"], "03-29 00:00", 48),
        (["horizon.span=day"], "04-01 00:00", 24),
    ],
)
def test_a_site_takes_the_whole_file_unless_a_horizon_is_given(site, words, start, hours):
    case = build_case(compose([*site, "price.tariff=0.2", *words]))
    assert (f"{case.labels.times[0]:%m-%d %H:%M}", case.scenario.horizon.hours) == (start, hours)
    assert not case.scenario.site.load_kw.any()


def test_the_whole_file_keeps_within_the_series(site, write):
    hours = [(day, hour) for day in ("03-29", "03-30", "03-31", "04-01") for hour in range(24)]
    rows = [f"2024-{day}T{hour:02}:00Z,0.2" for day, hour in hours]
    prices = write("\n".join(["time,price per kWh", *rows]), "prices.csv")
    case = build_case(compose([*site, f"price.file={prices}"]))
    assert (f"{case.labels.times[0]:%m-%d %H:%M}", case.scenario.horizon.hours) == ("03-29 01:00", 96)
    assert list(case.scenario.fleet.energy_kwh) == [12, 8]


def test_a_site_has_no_cars_or_prices_of_its_own(site):
    with pytest.raises(InputError, match="There are no prices"):
        build_case(compose(site))
    with pytest.raises(InputError, match="There are no cars"):
        build_case(compose(["study=site", "price.tariff=0.2"]))
