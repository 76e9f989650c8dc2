"""Small rates, as the Utility Rate Database writes them."""

import json

ALWAYS = [[0] * 24] * 12
AFTERNOONS = [[int(12 <= hour < 18) for hour in range(24)]] * 12


def tiers(*prices, ends=(), **more):
    return [{"rate": price, "max": end, **more} for price, end in zip(prices, [*ends, None], strict=True)]


def energy(*periods):
    """A second period holds on weekday afternoons."""
    weekdays = AFTERNOONS if len(periods) > 1 else ALWAYS
    return {"energyratestructure": list(periods), "energyweekdayschedule": weekdays, "energyweekendschedule": ALWAYS}


def timed_demand(*periods):
    return {"demandratestructure": list(periods), "demandweekdayschedule": AFTERNOONS, "demandweekendschedule": ALWAYS}


def flat_demand(period):
    return {"flatdemandstructure": [period], "flatdemandmonths": [0] * 12}


def written(write, content):
    return write(json.dumps(content), "rate.json")
