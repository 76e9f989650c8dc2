import re
import shlex

import pytest

from jaxev.build.grids import build_network
from jaxev.build.notes import Notes
from jaxev.build.unused import UNUSED, warn_of_unused
from jaxev.config.compose import compose
from jaxev.config.loading import CONF
from jaxev.io.rates.rate import Rate
from jaxev.io.sessions.reader import read_sessions
from jaxev.io.tables.sheet import read_sheet
from tests.tools import ROOT

# A study, settings that take effect, and settings that then do not.
CASES = [
    ("highway", "", "fleet.max_kw=50 fleet.on_off=true fleet.efficiency=0.9 fleet.discharge=true"),
    ("highway", "fleet.size=9", "fleet.source=trips fleet.share=0.5 fleet.days=2 fleet.capacity_kwh=40"),
    ("highway", "fleet.file=a fleet.decimal=comma", "fleet.columns.energy=kWh fleet.size=9 station.estimate_sd=0"),
    ("highway", "objective.tradeoff=0.5", "objective.peak_price=1 fleet.commuters.min_soc=0 fleet.min_kw=1"),
    ("highway", "fleet.size=9", "station.booked_kwh=[1]"),
    ("highway", "station.walk_ins_per_h=0", "station.fee_walk_in=1 station.walk_in_chargers=1"),
    ("highway", "grid.name=case9", "fleet.buses=[4,6]"),
    ("highway", "battery.capacity_kwh=0 battery.power_kw=null", "station.battery_surcharge=1"),
    ("village", "", "fleet.date_order=mdy fleet.columns.energy=kWh plan.sheet=a"),
    ("village", "", "price.unit=per_MWh load.column=a pv.repeat=day ambient.fill_gaps=true"),
    ("village", "", "load.by_bus=true pv.cumulative=true price.stamps=end"),
    ("village", "load.file=a load.by_bus=true", "load.per=load"),
    ("village", "plan.file=a plan.sheet=a", "plan.timezone=UTC"),
    ("custom", "", "limits.min_vm_pu=0.95 thermal.model=iec fleet.buses=[1] ambient.scale=2"),
    ("custom", "pv.kwp=5 battery.capacity_kwh=5", "pv.bus=1 battery.bus=1"),
    ("village", "grid.name=case9", "grid.tables.slack.vm_pu=1.02"),
    ("village", "", "grid.sized_for=6"),
    *(
        ("village", f"limits.{name}=1", f"limits.fallback.{name}=1.5")
        for name in ("min_vm_pu", "max_vm_pu", "line_percent", "trafo_percent", "hot_spot_c")
    ),
    ("village", "limits.fallback.line_percent=90", "limits.fallback.bus_kw=5"),
    ("village", "thermal.ieee.oil_rise_k=50", "thermal.iec.oil_rise_k=50 thermal.ieee.k11=2"),
    ("village", "thermal.model=iec thermal.iec.k11=2", "thermal.ieee.oil_rise_k=50"),
    ("custom", "fleet.file=a fleet.commuters.min_soc=0", "fleet.size=5 fleet.source=trips fleet.commuters.max_soc=1"),
    ("custom", "fleet.file=a fleet.source=events fleet.size=5", "fleet.capacity_kwh=40 fleet.days=2"),
    ("custom", "fleet.file=a fleet.columns.departure=b", "fleet.duration_unit=h"),
    *(
        ("custom", f"fleet.file=a fleet.{name}=1", f"fleet.columns.{name}=b")
        for name in ("max_kw", "min_kw", "step_kw", "efficiency")
    ),
    ("village", "", "fleet.residents.efficiency=1 fleet.trips.charger_kw=[1,2,3] fleet.listed.charger_kw=3"),
    ("city", "fleet.source=events fleet.trips.charger_kw=[1,2,3]", "fleet.commuters.min_soc=0 fleet.days=2"),
    ("city", "", "fleet.share=0.5 fleet.capacity_kwh=40"),
    ("village", "fleet.efficiency=1", "fleet.commuters.efficiency=0.9 fleet.commuters.distance_km.mu=4"),
    ("site", "horizon.start=2024-01-01 horizon.hours=5", "horizon.span=day"),
    ("office", "fleet.max_kw=7", "fleet.listed.charger_kw=11 fleet.seed=5"),
    ("village", "horizon.start=2024-01-01", "horizon.start_hour=3"),
    ("village", "price.file=a price.scale=2", "price.tariff=0.2 price.noise=0.1"),
    ("feeder", "price.file=a", "price.real_time=true price.curve=[1]"),
    ("feeder", "price.real_time=true price.curve=[1]", "price.tariff=0.2"),
    ("feeder", "price.tariff=0.2", "price.curve=[1]"),
    ("village_calibrated", "load.curve=[1]", "seasons.summer.load_curve=[2]"),
    ("custom", "load.file=a load.scale=2", "load.peak_kw=5 load.curve=[1]"),
    ("village", "load.scale=2", "load.peak_kw=5 load.per=load load.power_factor=1"),
    ("custom", "", "load.curve=[1] pv.noise=0.1 pv.curve=[1]"),
    ("village", "pv.file=a pv.scale=2", "pv.kwp=5"),
    ("village", "ambient.file=a", "ambient.curve=[20] seasons.summer.ambient_c=[20] seasons.winter.ambient_c=[0]"),
    ("feeder", "", "seasons.summer.house_kw=[1]"),
    ("feeder", "limits.max_switches=3", "objective.weights.switching_cost=1"),
    ("feeder", "objective.weights.switching_cost=0", "objective.switch_price=1"),
    ("custom", "", "season=winter grid.controls=true"),
    ("village", "", "battery.dispatch=optimal battery.power_kw=5 battery.cycles=100"),
    ("village", "objective.peak_price=1", "objective.wear_price=1 objective.tradeoff_terms=[peak_cost,loss_cost]"),
    ("office", "grid.name=dorfnetz", "objective.unmet_price=1 objective.peak_price=1 objective.transformer_price=1"),
    ("highway", "grid.name=dorfnetz", "station.line=[1,1,1]"),
    ("site", "price.tariff=1", "price.demand_minutes=30"),
    ("site", "objective.weights.demand_cost=0 price.demand_minutes=30", "price.demand_charge=5"),
    ("village", "bound.enabled=false bound.stop_gap=0.01", "risk.accepted=0.1"),
]
# The same, where only the content of the grid or of the session file shows it.
CASES_WITH_INPUTS = [
    ("custom", "grid.name=case33bw", "thermal.model=iec limits.hot_spot_c=100 limits.trafo_percent=90"),
    ("village", "", "fleet.buses=[14] fleet.capacity_kwh=9 fleet.commuters.min_soc=0 horizon.start_hour=3"),
    ("village", "load.file=a", "load.power_factor=1 fleet.seed=5"),
    ("village", "", "limits.max_switches=3 objective.switch_price=1 grid.max_settings=4"),
]
SESSIONS = "start,end,kWh,bus,capacity_kwh,min_soc\n2024-01-01 10:00,2024-01-01 12:00,5,20,40,0.1"


def config_with(study, settings):
    return compose([f"study={study}", *(f"++{setting}" for setting in settings.split())])


def warnings_of(config, *inputs):
    notes = Notes()
    warn_of_unused(config, notes, *inputs)
    return notes.warnings


def warnings_with_inputs(study, settings, path):
    config = config_with(study, f"fleet.file={path} {settings}")
    return warnings_of(config, build_network(config, Notes()), read_sessions(read_sheet(config.fleet, "fleet")))


def keys_in(warnings):
    subjects = [re.split(" is | are ", warning)[0] for warning in warnings]
    return sorted(name.partition("=")[0] for subject in subjects for name in re.split(", | and ", subject))


def keys_of(settings):
    return sorted(setting.partition("=")[0] for setting in settings.split())


@pytest.mark.parametrize(("study", "used", "unused"), CASES)
def test_each_setting_that_does_nothing_is_named_once(study, used, unused):
    assert keys_in(warnings_of(config_with(study, f"{used} {unused}"))) == keys_of(unused)


@pytest.mark.parametrize(("study", "used", "unused"), CASES_WITH_INPUTS)
def test_the_grid_and_the_sessions_show_more(study, used, unused, write):
    assert keys_in(warnings_with_inputs(study, f"{used} {unused}", write(SESSIONS))) == keys_of(unused)


def test_every_reason_has_a_case(write):
    said = [warnings_of(config_with(study, f"{used} {unused}")) for study, used, unused in CASES]
    for study, used, unused in CASES_WITH_INPUTS:
        said.append(warnings_with_inputs(study, f"{used} {unused}", write(SESSIONS)))
    said.append(warnings_of(config_with("site", "price.file=a price.repeat=day"), None, None, Rate()))
    reasons = {warning.partition(", since ")[2] for warnings in said for warning in warnings}
    assert reasons == {row.since for row in UNUSED}


def test_a_warning_gives_the_keys_the_reason_and_the_remedy():
    assert warnings_of(compose(["battery.power_kw=5", "battery.cycles=100"])) == [
        "battery.power_kw=5.0 and battery.cycles=100.0 are not used, since there is no battery. Set "
        "battery.capacity_kwh."
    ]


def test_a_long_list_of_keys_is_cut_short():
    settings = "limits.min_vm_pu=1 limits.max_vm_pu=1 limits.line_percent=1 limits.trafo_percent=1 limits.bus_kw=1"
    (warning,) = warnings_of(config_with("custom", f"{settings} pv.bus=1 battery.bus=1"))
    assert "limits.bus_kw=1.0 and 2 more are not used" in warning


def documented_commands():
    text = "\n".join(path.read_text() for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    commands = [shlex.split(line, comments=True) for line in re.findall(r"^(?:\$ )?jaxev (\S+=.*)", text, re.M)]
    return [" ".join(words) for words in commands]


@pytest.mark.parametrize(
    "words",
    [
        *(f"study={path.stem}" for path in sorted((CONF / "study").iterdir())),
        *documented_commands(),
        "study=custom fleet.file=sessions.csv",
        "study=custom fleet.file=sessions.csv fleet.columns.bus=none",
        "study=office seed=3",
        "season=winter ambient.file=weather.csv",
        "season=winter grid.name=dorfnetz",
        "study=village_calibrated season=winter grid.name=case9 ambient.file=weather.csv",
        "fleet.size=13 fleet.commuters.distance_km.mu=4",
        "study=stress fleet.size=1000 fleet.file=sessions.csv",
        "grid.tables=null",
    ],
)
def test_no_warning_where_everything_is_used(words):
    assert warnings_of(compose(words.split())) == []
