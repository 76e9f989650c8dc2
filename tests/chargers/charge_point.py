"""Small charge points that keep profiles by OCPP's rules, and a central system that sends them calls.

Both ends are the `ocpp` package, which checks each message against its schema, over a WebSocket on 127.0.0.1.
"""

import asyncio
from datetime import datetime

import numpy as np
from ocpp import v16, v21, v201
from ocpp.charge_point import camel_to_snake_case
from ocpp.routing import on
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

PACKAGES = {"1.6": v16, "2.0.1": v201, "2.1": v21}


def second_of(stamp):
    return round(datetime.fromisoformat(stamp).timestamp())


class Station:
    def __init__(self, version, max_periods=1024, max_stack_level=8):
        self.version = version
        self.max_periods = max_periods
        self.max_stack_level = max_stack_level
        self.profiles = {}  # by id

    def accepts(self, number, new):
        starts = [period["start_period"] for period in new["charging_schedule_period"]]
        in_order = starts[0] == 0 and starts == sorted(set(starts))
        if not in_order or len(starts) > self.max_periods or new["stack_level"] > self.max_stack_level:
            return False
        for other, old in list(self.profiles.items()):
            if other == number or (old["connector"], old["stack_level"]) != (new["connector"], new["stack_level"]):
                continue
            if self.version == "1.6":
                del self.profiles[other]
            elif old["valid_from"] <= new["valid_to"] and new["valid_from"] <= old["valid_to"]:
                return False
        self.profiles[number] = new
        return True

    def allowed_kw(self, connector, seconds, volts=230):
        """At these seconds since 1970; infinite where no profile applies."""
        kw = np.full(len(seconds), np.inf)
        for profile in sorted(self.profiles.values(), key=lambda one: one["stack_level"]):
            since = seconds - second_of(profile["start_schedule"])
            applies = (profile["connector"] == connector) & (since >= 0) & (since < profile["duration"])
            applies &= (seconds >= second_of(profile["valid_from"])) & (seconds < second_of(profile["valid_to"]))
            for period in profile["charging_schedule_period"]:
                watts = float(period.get("setpoint", period.get("limit")))
                if profile["charging_rate_unit"] == "A":
                    watts *= volts * period.get("number_phases", 3)
                kw[applies & (since >= period["start_period"])] = watts / 1e3
        return kw


def _charge_point(station, connection):
    package = PACKAGES[station.version]

    class ChargePoint(package.ChargePoint):
        @on("SetChargingProfile")
        def set_profile(self, **request):
            if station.version == "1.6":
                profile = request["cs_charging_profiles"]
                number = profile["charging_profile_id"]
                whole = profile | profile["charging_schedule"] | {"connector": request["connector_id"]}
            else:
                profile = request["charging_profile"]
                number = profile["id"]
                whole = profile | profile["charging_schedule"][0] | {"connector": request["evse_id"]}
            return package.call_result.SetChargingProfile("Accepted" if station.accepts(number, whole) else "Rejected")

    return ChargePoint("station", connection)


async def _send(station, calls):
    package = PACKAGES[station.version]
    connected = asyncio.get_running_loop().create_future()

    async def hold(connection):
        connected.set_result(package.ChargePoint("central", connection))
        await connection.wait_closed()

    protocols = [f"ocpp{station.version}"]
    async with serve(hold, "127.0.0.1", 0, subprotocols=protocols) as server:
        port = server.sockets[0].getsockname()[1]
        async with connect(f"ws://127.0.0.1:{port}", subprotocols=protocols, proxy=None) as connection:
            central = await connected
            listening = [asyncio.create_task(end.start()) for end in (central, _charge_point(station, connection))]
            for _, message_id, _, request in calls:
                payload = package.call.SetChargingProfile(**camel_to_snake_case(request))
                answer = await central.call(payload, suppress=False, unique_id=message_id)
                assert answer.status == "Accepted", request
            for task in listening:
                task.cancel()


def stations_after(entries, version, **abilities):
    """Send each entry's call to its station, which must accept it."""
    stations = {entry["station"]: Station(version, **abilities) for entry in entries}
    for name, station in stations.items():
        asyncio.run(_send(station, [entry["call"] for entry in entries if entry["station"] == name]))
    return stations
