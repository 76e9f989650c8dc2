"""A known load is written in drawn mixes of forms. Each must be read back equal, or be refused with a key."""

import csv
import io
import os
import re

import numpy as np
import pandas as pd

from jaxev import InputError
from tests.io.series.tools import hourly

FILES = int(os.environ.get("DRAWN_SERIES", "80"))
ZONE = "Europe/Berlin"
MIDDLE_DAYS = ("2024-05-14", "2024-03-31", "2024-10-27")  # of 24, 23 and 25 hours
SIZES = {"W": 1e3, "kW": 1, "MW": 1e-3, "Wh": 1e3, "kWh": 1, "MWh": 1e-3}
WORDS = (  # for a time, its start, its end, the value, a register, the unit and an id
    ("timestamp", "interval start", "interval end", "consumption", "meter reading", "unit", "meter_id"),
    ("Zeitstempel", "von", "bis", "Verbrauch", "Zählerstand", "Einheit", "Kundennummer"),
    ("Horodatage", "Début", "Fin", "Valeur", "Index", "Unité", "PRM"),
    ("Tijdstip", "van", "tot", "Afname", "Meterstand", "Eenheid", "EAN"),
)


class Export:
    """Three days of a load, and the table that is being made of them."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.minutes = self.pick(15, 30, 60)
        self.step = pd.Timedelta(minutes=self.minutes)
        middle = pd.Timestamp(self.pick(*MIDDLE_DAYS))
        first, last = middle - pd.Timedelta(days=1), middle + pd.Timedelta(days=2)
        self.starts = pd.date_range(first, last, freq=self.step, tz=ZONE, inclusive="left")
        self.kw = self.random.integers(200, 9000, len(self.starts)) / 1000
        self.time, self.start, self.end, self.value, self.register, self.unit, self.id = self.pick(*WORDS)
        self.date = self.pick("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y")
        self.separator = self.pick(",", ";", "\t")
        self.has_decimal_comma = self.separator != "," and self.chance(0.5)
        self.titles = []
        self.options = {}

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, share):
        return self.random.random() < share

    def cells(self, values):
        return [f"{value:.9f}".replace(".", "," if self.has_decimal_comma else ".") for value in values]

    def written(self, times):
        if self.chance(0.3):
            return [time.isoformat() for time in times]
        return times.strftime(f"{self.date} %H:%M")

    def numbers_in_day(self):
        return pd.Series(self.starts.date).groupby(self.starts.date).cumcount() + 1


def starts(export):
    return {export.pick(export.time, export.start): export.written(export.starts)}


def named_ends(export):
    return {export.end: export.written(export.starts + export.step)}


def unnamed_ends(export):
    if export.chance(0.5):
        export.options["stamps"] = "end"
    return {export.time: export.written(export.starts + export.step)}


def both_edges(export):
    times = {export.start: export.starts, export.end: export.starts + export.step}
    return {name: edge.strftime(f"{export.date} %H:%M") for name, edge in times.items()}


def ends_to_24(export):
    minutes = export.starts.hour * 60 + export.starts.minute + export.minutes
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    return {"date": export.starts.strftime(export.date), export.time: clocks}


def periods(export):
    return {"date": export.starts.strftime(export.date), "period": export.numbers_in_day()}


def unix_times(export):
    return {export.pick("t", export.time): export.starts.as_unit(export.pick("s", "ms")).asi8}


def a_row_an_interval(export, values):
    times = export.pick(starts, named_ends, unnamed_ends, both_edges, ends_to_24, periods, unix_times)(export)
    return pd.DataFrame(times | {export.value: export.cells(values)}), export.value


def a_row_a_reading(export, energies):
    readings = np.append(0, energies.cumsum()) + export.pick(0, 5000 * energies.mean())
    times = export.starts.append(export.starts[-1:] + export.step)
    name = export.pick(export.register, export.value)
    if export.chance(0.3):
        export.options["cumulative"] = True
    return pd.DataFrame({export.time: export.written(times), name: export.cells(readings)}), name


def a_row_a_day(export, values):
    cells = pd.DataFrame({"date": export.starts.date, "number": export.numbers_in_day(), "cell": export.cells(values)})
    days = cells.pivot(index="date", columns="number", values="cell").add_prefix(export.pick("", "H"))
    days.insert(0, "date", pd.DatetimeIndex(days.index).strftime(export.date))
    return days, None


def state_unit(export, frame, name, unit):
    place = export.pick("column", "title", "key", *(["header"] if name else []))
    if place == "header":
        return frame.rename(columns={name: f"{name} [{unit}]"})
    if place == "column":
        return frame.assign(**{export.unit: unit})
    if place == "title":
        export.titles += [["Export"], export.pick([f"{export.unit}: {unit}"], [export.unit, unit]), []]
    else:
        export.options["unit"] = unit
    return frame


def as_text(export, frame):
    lines = io.StringIO()
    quoting = export.pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    rows = [*export.titles, list(frame), *frame.fillna("").to_numpy()]
    csv.writer(lines, delimiter=export.separator, quoting=quoting).writerows(rows)
    if export.chance(0.8):
        return lines.getvalue()
    return "\n".join('"' + line.replace('"', '""') + '"' for line in lines.getvalue().splitlines())


def drawn_file(export):
    shape = export.pick(a_row_an_interval, a_row_an_interval, a_row_a_reading, a_row_a_day)
    unit = export.pick(*(unit for unit in SIZES if "h" in unit or shape is not a_row_a_reading))
    values = export.kw * SIZES[unit] * (export.minutes / 60 if "h" in unit else 1)
    frame, name = shape(export, values)
    frame = state_unit(export, frame, name, unit)
    if export.chance(0.4):
        frame.insert(0, export.id, 700_412)
    if name and export.chance(0.4):
        frame = frame[export.random.permutation(frame.columns)]
    if export.chance(0.25):
        frame = frame[::-1]
    if export.chance(0.25):
        frame = pd.concat([frame, frame[: export.pick(2, len(frame))]])
    return as_text(export, frame)


def test_no_mix_of_forms_is_read_differently(write):
    refused = 0
    for seed in range(FILES):
        export = Export(seed)
        path = write(drawn_file(export), f"{seed}.csv")
        horizon = {"start": export.starts[0].date(), "hours": len(export.kw) * export.minutes // 60}
        try:
            found = hourly(path, zone=ZONE, minutes=export.minutes, **horizon, **export.options)
        except InputError as error:
            assert re.search(r"Set load\.(stamps|cumulative|date_order) ", str(error)), error
            refused += 1
        else:
            np.testing.assert_allclose(found, export.kw, atol=1e-4, err_msg=f"{path} {export.options}")
    assert refused < FILES / 4
