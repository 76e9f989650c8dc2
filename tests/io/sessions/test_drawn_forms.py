"""One known fleet, written in drawn mixes of forms. Each is read back equal or refused by the name of a key."""

import random
import re

import pandas as pd

from jaxev import InputError
from tests.io.sessions.exports import FLEET, assert_is_the_fleet, local, read, utc

DRAWS = 100
LEAST_READ = 0.8  # so that refusing everything cannot pass

# Station, arrival, departure, energy, meter start and stop, and the states of charge.
HEADERS = [
    "Charger|Plugged in|Unplugged|Energy|Meter start|Meter stop|Start SoC|End SoC",
    "stationId|startTime|stopTime|energyDelivered|initialMeterValue|finalMeterValue|socStart|socEnd",
    "Ladestation|Angesteckt|Abgesteckt|Lademenge|Zählerstand Anfang|Zählerstand Ende|SoC Ankunft|SoC Abfahrt",
    "Borne|Arrivée|Départ|Énergie|Compteur début|Compteur fin|SoC début|SoC fin",
    "Cargador|Llegada|Salida|Energía|Contador inicial|Contador final|SoC inicial|SoC final",
    "Laadpaal|Aankomst|Vertrek|Verbruik|Beginwaarde meter|Eindwaarde meter|Begin SoC|End SoC",
]
TIMES = [
    local,
    utc,
    lambda time: time.isoformat(),
    lambda time: f"{time:%d.%m.%Y, %H:%M:%S}",
    lambda time: f"{time:%m/%d/%Y %I:%M %p}",
    lambda time: f"{time:00%y-%m-%d %H:%M}",
    lambda time: f"{time:%a %b %d %Y %H:%M:%S GMT%z} (hora de verano de Europa central)",
    lambda time: f"{time:%d} août 2023 à {time:%H:%M}",
    lambda time: f"{time.day} de agosto de 2023, {time.hour}:{time:%M}",
    lambda time: f"{time - pd.Timedelta('1D'):%Y-%m-%d} 24:00" if time.hour == time.minute == 0 else local(time),
    lambda time: f"{time.tz_convert('Australia/Brisbane'):%Y-%m-%d %H:%M} AEST",
]
FIXED_ZONES = {"EST": "Etc/GMT+5", "MST": "America/Phoenix", "AEST": "Australia/Brisbane"}


def time_columns(draw, arrival, departure):
    ends = {arrival: FLEET.arrival, departure: FLEET.departure}
    if draw.random() < 0.75:
        write_time = draw.choice(TIMES)
        return {name: times.map(write_time) for name, times in ends.items()}
    short, zone = draw.choice(list(FIXED_ZONES.items()))
    fixed = {name: times.dt.tz_convert(zone).map(local) for name, times in ends.items()}
    if draw.random() < 0.5:
        return fixed | {"time zone": short}
    return {f"{name} ({short})": times for name, times in fixed.items()}


def energy_columns(draw, energy, start, stop, first_soc, last_soc):
    unit, size = draw.choice([(" (kWh)", 1), (" [Wh]", 1000), ("", 1), ("", 1000)])
    amount = {energy + unit: size * FLEET.kwh}
    meter = {start + unit: size * FLEET.start, stop + unit: size * FLEET.stop}
    full = draw.choice([1, 100])
    socs = {first_soc: full * FLEET.soc, last_soc: full * (FLEET.soc + FLEET.kwh / FLEET.capacity)}
    return draw.choice([amount, meter, amount | meter, socs | {"capacity (kWh)": FLEET.capacity}, amount | socs])


def drawn_file(draw):
    station, arrival, departure, *energies = draw.choice(HEADERS).split("|")
    columns = {station: FLEET.station} | time_columns(draw, arrival, departure) | energy_columns(draw, *energies)
    table = pd.DataFrame(columns).round(6)
    if identity := draw.choice([{}, {"session id": FLEET.id}, {"connector": 1}]):
        table = table.assign(**identity)
        table = pd.concat([table, table[: draw.randrange(3)]])
    table = table.iloc[draw.sample(range(len(table)), len(table))][draw.sample(list(table), table.shape[1])]
    separator, decimal = draw.choice([",.", ";,", "\t.", (None, None)])
    if separator is None:
        return table.to_json(orient="records")
    return table.to_csv(index=False, sep=separator, decimal=decimal)


def test_a_fleet_is_read_back_equal_or_refused_by_name(write):
    refusals = []
    for seed in range(DRAWS):
        text = drawn_file(random.Random(seed))
        try:
            found = read(write(text))
        except InputError as error:
            assert re.search(r"Set fleet\.\w+", str(error)), text
            refusals.append(str(error))
        else:
            assert_is_the_fleet(found, told=text)
    assert len(refusals) <= (1 - LEAST_READ) * DRAWS, refusals
    assert all("energy_unit" in refusal for refusal in refusals), refusals
