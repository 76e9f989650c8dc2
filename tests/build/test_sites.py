from jaxev.build.case import build_case
from jaxev.config.compose import compose


def test_a_slot_takes_the_lowest_cap_within_it_and_a_count_is_whole():
    hours = ["horizon.start_hour=17", "horizon.hours=3", "horizon.step_minutes=60"]
    caps = ["site.limit_kw=[[6,30],[18.5,12.5]]", "site.max_charging=2.7"]
    site = build_case(compose(["study=custom", *hours, *caps])).scenario.site
    assert site.limit_kw.tolist() == [30, 12.5, 12.5]
    assert site.max_charging.tolist() == [2, 2, 2]
