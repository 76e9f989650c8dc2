import numpy as np
import pytest

from jaxev.errors import InputError
from jaxev.io.rates.reader import read_rate
from jaxev.io.tables.source import SeriesSource
from tests.io.rates.rates import AFTERNOONS, ALWAYS, energy, flat_demand, tiers, written

PLAIN = energy(tiers(0.1))


@pytest.fixture
def read(write):
    return lambda content, **options: read_rate(SeriesSource(file=str(written(write, content)), **options))


def test_the_bulk_download_spells_its_keys_otherwise(read):
    periods = [{"energyRateTiers": tiers(0.1, 0.2, ends=[500], adj=0.01)}, {"energyRateTiers": tiers(0.3)}]
    record = {"rateName": "A", "energyRateStrux": periods, "energyWeekdaySched": AFTERNOONS}
    rate = read([record | {"energyWeekendSched": ALWAYS, "fixedChargeFirstMeter": 2, "fixedChargeUnits": "$/day"}])
    assert (rate.name, rate.per_month, rate.per_day, rate.warnings) == ("A", 0, 2, [])
    assert rate.energy.periods[0].start == [0, 500]
    assert rate.energy.periods[0].price == pytest.approx([0.11, 0.21])
    assert np.array_equal(rate.energy.schedule, [AFTERNOONS, ALWAYS])


def test_one_of_several_rates_is_chosen_by_its_label(read):
    several = {"items": [PLAIN | {"label": "a"}, PLAIN | {"label": "b", "fixedmonthlycharge": 7}]}
    assert read(several, column="b").per_month == 7
    with pytest.raises(InputError, match=r"holds 2 rates\. Set price\.column"):
        read(several)


def test_a_series_in_json_is_no_rate(read):
    assert read([{"time": "2024-01-01T00:00", "price": 0.1}]) is None


@pytest.mark.parametrize(
    ("part", "named"),
    [
        ({"mincharge": 30}, "a minimum charge (mincharge)"),
        ({"demandRatchetPercentage": [0.8] * 12}, "demandRatchetPercentage"),
        ({"coincidentratestructure": [tiers(3)]}, "coincidentratestructure"),
        ({"energyattrs": [{"Discount": "1 %"}]}, "free text (energyattrs)"),
        ({"dgrules": "Buy All Sell All"}, "dgrules"),
        ({"surcharge": 1}, "not known (surcharge)"),
        ({"demandwindow": 7}, "demandwindow of 7"),
        (energy(tiers(0.1, sell=0.05)), "(sell)"),
        (energy(tiers(0.1, 0.2, ends=[200], unit="kWh/kW")), "tiers in kWh/kW"),
        (flat_demand(tiers(3)) | {"flatdemandunit": "kVA"}, "per kVA"),
    ],
)
def test_what_is_not_billed_is_named(read, part, named):
    (warning,) = read(PLAIN | part).warnings
    assert named in warning


def test_a_part_that_is_zero_needs_no_warning(read):
    assert not read(PLAIN | {"mincharge": 0, "demandratchetpercentage": [0] * 12, "dgrules": "Net Metering"}).warnings


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"energyweekdayschedule": AFTERNOONS}, "energyweekdayschedule needs 12 lists of 24 periods, each from 0 to 0"),
        ({"energyweekendschedule": [[0] * 24, [0]]}, "energyweekendschedule needs 12 lists"),
        ({"energyratestructure": [[]]}, "a list of periods"),
        ({"energyratestructure": None}, "no charges for energy or demand"),
        (energy(tiers("cheap")), "a number in place of 'cheap'"),
        (energy(tiers(1, 2, 3, ends=[50, 50])), "a rising `max`"),
        ({"fixedchargefirstmeter": 1, "fixedchargeunits": "$/week"}, "fixedchargeunits needs"),
    ],
)
def test_a_broken_rate_is_refused_by_its_key(read, part, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN | part)
