"""The charts of a run's report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Labels, Result
from jaxev.model.scenario import Scenario
from jaxev.report.page import COLOURS, LIMIT, chart

MAX_POINTS, MAX_ROWS, MAX_COLUMNS = 1500, 60, 400
Chart = dict[str, Any]


@dataclass(frozen=True)
class Charts:
    """The first result is the run's own strategy. Each method gives no chart where it does not apply."""

    scenario: Scenario
    labels: Labels
    results: dict[str, Result]

    @property
    def name(self) -> str:
        return next(iter(self.results))

    @property
    def own(self) -> Result:
        return self.results[self.name]

    def colour(self, name: str) -> str:
        return COLOURS[list(self.results).index(name) % len(COLOURS)]

    def clock(self, stride: int) -> list[str]:
        """At the first slot's offset throughout, so that a repeated hour does not fold back."""
        times = self.labels.times[::stride]
        return list((times.tz_convert(None) + times[0].utcoffset()).strftime("%Y-%m-%d %H:%M"))

    def line(self, name: str, values: Array, keep: Any = np.maximum, **style: Any) -> Chart:
        """A long horizon is thinned to each stretch's extreme."""
        slots = self.scenario.horizon.slots
        stride = -(-slots // MAX_POINTS)
        y = keep.reduceat(np.broadcast_to(values, slots), np.arange(0, slots, stride))
        return {"name": name, "x": self.clock(stride), "y": y, "mode": "lines", "line": {"shape": "hv"} | style}

    def each(self, trace: str, keep: Any = np.maximum) -> list[Chart]:
        lines = [
            self.line(name, r.traces[trace], keep, color=self.colour(name), width=2.6 if r is self.own else 1.3)
            for name, r in self.results.items()
            if trace in r.traces
        ]
        return lines[::-1]

    def over_time(self, title: str, unit: str, traces: list[Chart], **layout: Any) -> Chart:
        axis = {"type": "date"} | ({"tickformat": "%H:%M"} if self.scenario.horizon.hours <= 36 else {})
        return chart(title, "", unit, traces, xaxis=axis, showlegend=True, **layout)

    def limited(self, title: str, unit: str, trace: str, limit: Array | None, keep: Any = np.maximum) -> list[Chart]:
        limits = [] if limit is None else [self.line("limit", limit, **LIMIT)]
        return [self.over_time(title, unit, self.each(trace, keep) + limits)] if trace in self.own.traces else []

    def load(self) -> list[Chart]:
        site = self.scenario.site
        (supply,) = self.limited("Supply from the grid", "kW", "supply_kw", site.limit_kw)
        supply["data"].insert(
            0, self.line("other demand, less PV", site.load_kw.sum(0), color="#b8c0c8", width=0.5) | {"fill": "tozeroy"}
        )
        price = self.over_time(
            "Price", "per kWh", [self.line("price", site.price, color="#374151")], yaxis={"rangemode": "tozero"}
        )
        return [
            supply,
            price,
            *(
                self.limited("Cars charging", "cars", "charging", site.max_charging)
                if site.max_charging is not None
                else []
            ),
        ]

    def schedule(self) -> list[Chart]:
        fleet, schedule, slots = self.scenario.fleet, self.own.schedule, self.scenario.horizon.slots
        cars, stride = len(self.labels.sessions), -(-slots // MAX_COLUMNS)
        rows, columns = min(cars, MAX_ROWS), -(-slots // stride)
        order = np.argsort(fleet.arrival_h[:cars], kind="stable")
        row, power_kw = np.argsort(order) * rows // cars, np.zeros(rows * columns)
        for piece in schedule.pieces():
            car = piece.session < cars
            np.add.at(power_kw, row[piece.session[car]] * columns + piece.slot[car] // stride, piece.power_kw[car])
        power_kw = power_kw.reshape(rows, columns) / np.bincount(row)[:, None] / stride
        names = (
            [str(name)[-28:] for name in self.labels.sessions[order]]
            if rows == cars
            else [f"{k * 100 / rows:.0f} %" for k in range(rows)]
        )
        every = -(-rows // 15)
        heat = {
            "type": "heatmap",
            "x": self.clock(stride),
            "z": power_kw,
            "zmid": 0,
            "colorbar": {"title": {"text": "kW"}},
        }
        heat["colorscale"] = [[0, "#c2410c"], [0.5, "#ffffff"], [1, "#0b4f8a"]]
        what = "session, by arrival" if rows == cars else "share of cars, by arrival"
        axis = {
            "tickvals": list(range(0, rows, every)),
            "ticktext": names[::every],
            "autorange": "reversed",
            "zeroline": False,
        }
        return [
            self.over_time(
                f"{'Power' if rows == cars else 'Mean power'} per car under {self.name}",
                what,
                [heat],
                yaxis=axis,
                height=380,
            )
        ]

    def network(self) -> list[Chart]:
        grid, branches = self.scenario.grid, self.own.branches
        if grid is None:
            return []
        found = self.limited("Lowest voltage", "pu", "min_voltage_pu", grid.min_vm_pu.max(), np.minimum)
        found += self.limited("Highest voltage", "pu", "max_voltage_pu", grid.max_vm_pu.min())
        worst = np.argsort(
            -np.nan_to_num(
                np.fmax.reduce([r.branches["max_loading_percent"] for r in self.results.values()])
                / branches["limit_percent"]
            )
        )[:8]
        x = [
            f"{table} {element}"
            for table, element in zip(branches["table"][worst], branches["element"][worst], strict=True)
        ]
        bars = [
            {
                "type": "bar",
                "name": n,
                "x": x,
                "y": r.branches["max_loading_percent"][worst],
                "marker": {"color": self.colour(n)},
            }
            for n, r in self.results.items()
        ]
        marks = {"name": "limit", "x": x, "y": branches["limit_percent"][worst], "mode": "markers"}
        marks["marker"] = {"symbol": "line-ew-open", "size": 40, "color": LIMIT["color"], "line": {"width": 2}}
        return [
            *found,
            chart(
                "The lines and transformers nearest to their limits",
                "",
                "highest loading (%)",
                [*bars, marks],
                legend={"orientation": "h", "y": -0.22, "itemsizing": "constant"},
            ),
        ]

    def heat(self) -> list[Chart]:
        if self.scenario.grid is None or "hot_spot_c" not in self.own.traces:
            return []
        hours = [r.metrics["loss_of_life_h"] for r in self.results.values()]
        bar = {
            "type": "bar",
            "x": list(self.results),
            "y": hours,
            "text": [f"{h:,.4g} h" for h in hours],
            "marker": {"color": [*map(self.colour, self.results)]},
        }
        limit_c = self.scenario.grid.transformers.max_hot_spot_c.min()
        return [
            *self.limited("Hottest winding", "°C", "hot_spot_c", limit_c),
            chart("Insulation life used", "", "hours", [bar]),
        ]

    def spread(self, title: str, unit: str, shares: dict[str, Array], edges: Array) -> Chart:
        bars = []
        for name, values in shares.items():
            counts = np.histogram((100 * values[np.isfinite(values)]).clip(edges[0], edges[-1]), edges)[0]
            bars.append(
                {
                    "type": "bar",
                    "name": name,
                    "x": (edges[1:] + edges[:-1]) / 2,
                    "y": 100 * counts / max(counts.sum(), 1),
                    "marker": {"color": self.colour(name)},
                }
            )
        return chart(title, unit, "% of sessions", bars, showlegend=True)

    def departures(self) -> list[Chart]:
        cars = self.scenario.fleet.take(~self.scenario.fleet.stationary)
        got = {n: 1 - r.sessions["unmet_kwh"] / cars.energy_kwh.clip(1e-9) for n, r in self.results.items()}
        found = [self.spread("Energy received", "% of what was asked for", got, np.arange(-2, 103, 4))]
        if cars.capacity_kwh.any():
            leaving = cars.departure_h < self.scenario.horizon.hours
            socs = {n: r.sessions["departure_soc"][leaving] for n, r in self.results.items()}
            found.append(self.spread("State of charge at departure", "% full", socs, np.arange(-2, 103, 4)))
        return found

    def savings(self) -> list[Chart]:
        shares = {
            n: r.sessions["saving_share"]
            for n, r in self.results.items()
            if np.any(np.abs(r.sessions["saving"]) > 1e-9)
        }
        return (
            [
                self.spread(
                    "Saving on each user's energy cost",
                    "% saved; the outer bars hold all beyond",
                    shares,
                    np.arange(-55, 106, 10),
                )
            ]
            if shares
            else []
        )

    def convergence(self, bound: float | None) -> list[Chart]:
        traces = []
        for name, result in self.results.items():
            if (table := result.tables.get("convergence")) is not None and np.isfinite(table["objective"]).any():
                stride = -(-len(table["step"]) // MAX_POINTS)
                for k, stage in enumerate(dict.fromkeys(table["stage"])):
                    x, y = (table[column][table["stage"] == stage][::stride] for column in ("step", "objective"))
                    traces.append(
                        {
                            "name": f"{name}: {stage}",
                            "x": x,
                            "y": y,
                            "mode": "lines",
                            "line": {"color": self.colour(name), "dash": "dot" if k % 2 else "solid"},
                        }
                    )
        if traces and bound is not None:
            traces.append(
                {
                    "name": "proven lower bound",
                    "x": [0, max(trace["x"].max() for trace in traces)],
                    "y": [bound] * 2,
                    "mode": "lines",
                    "line": LIMIT,
                }
            )
        return (
            [
                chart(
                    "Best objective so far, on the search's own model",
                    "generations, and rounds of refinement",
                    "objective",
                    traces,
                    showlegend=True,
                )
            ]
            if traces
            else []
        )

    def station(self) -> list[Chart]:
        sessions, front, found = self.own.sessions, self.own.tables.get("front"), []
        if front is not None:
            traces = [
                {
                    "name": f"cluster {k}",
                    "x": front["cost"][front["cluster"] == k],
                    "y": front["papr"][front["cluster"] == k],
                }
                for k in np.unique(front["cluster"])
            ]
            knees = {
                "name": "knee",
                "x": front["cost"][front["knee"]],
                "y": front["papr"][front["knee"]],
                "mode": "markers",
            }
            knees["marker"] = {"symbol": "circle-open", "size": 14, "color": "#111"}
            found.append(
                chart(
                    "Cost against flatness, for each cluster",
                    "energy cost of the bookings",
                    "peak over average",
                    [*traces, knees],
                    height=380,
                )
            )
        if "charger" in sessions:
            served, bars = np.array([bool(name) for name in sessions["charger"]]), []
            for label, chosen in (("booked", sessions["booked"] & served), ("walk-in", ~sessions["booked"] & served)):
                place = {"base": sessions["start_h"][chosen], "x": (sessions["end_h"] - sessions["start_h"])[chosen]}
                place["y"] = [int(name.split()[-1]) for name in sessions["charger"][chosen]]
                bars.append(
                    {
                        "type": "bar",
                        "orientation": "h",
                        "name": label,
                        "hovertext": self.labels.sessions[chosen],
                        "marker": {"line": {"color": "#fff", "width": 1}},
                    }
                    | place
                )
            found.append(
                chart(
                    "Who is at which charger",
                    "hour",
                    "charger",
                    bars,
                    barmode="overlay",
                    height=380,
                    yaxis={"dtick": 1},
                )
            )
        return found

    def dispatch(self) -> list[Chart]:
        traces = self.own.traces
        if "storage_kw" not in traces:
            return []
        parts = {
            "cars": traces["ev_kw"],
            "PV": -self.scenario.site.pv_kw,
            "battery": traces["storage_kw"],
            "grid": traces["supply_kw"],
        }
        lines = [self.line(name, values) for name, values in parts.items()] + [
            self.line("battery, if optimal", traces["optimal_storage_kw"], dash="dot", color=COLOURS[2])
        ]
        level = self.over_time(
            "Battery", "% full", [self.line("state of charge", 100 * traces["battery_soc"])], yaxis={"range": [0, 101]}
        )
        return [self.over_time("Power drawn (+) and given (-)", "kW", lines), level]
