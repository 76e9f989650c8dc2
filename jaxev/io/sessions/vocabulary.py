"""The words that name the columns of session and booking files. `tables.headers` says how a pattern is matched."""

# Which end of a stay a time or a meter reading belongs to. A header with words of both counts as the end.
START = r"start|arriv|begin|beginn| von | from |plug ?(ged )?in | connect|début|debut|inicio|ankunft| in |tilkob"
END = (
    r" end|stop|depart|leav|finish| bis | to |plug ?(ged )?out|unplug|disconnect| fin |abfahrt|einde|slutt| out |ende "
)

# Times of estimates and of bookkeeping, which say nothing of when the car was there.
NOT_REAL = (
    r"estimat|request|expect|plann|schedul|predict|modif|updat|creat|export|invoic|bill|paid|payment|report|reserv"
)
# A column of 1:30 under such a header is a duration, unless the header also names an end of the stay.
NOT_CLOCK = r"durat|dauer|charging time|total|hh mm ss"

DURATION = r"durat|dauer|duur|durée|varighet|dwell|length|stay| time |zeit|hours|minutes"
NOT_DURATION = NOT_REAL + r"|idle|zone"
CHARGING = r"charg|lade"  # a duration of charging, which may be much shorter than the stay
DURATION_UNITS = {
    "h": r" (h|hrs?|hours?|std|stunden) ",
    "min": r" min(s|utes?|uten)? ",
    "s": r" (s|secs?|seconds?|sek\w*) ",
}

ENERGY = r" k?wh | mwh |energ|consum|verbrauch|verbruik|usage|forbruk|menge|meter st"
NOT_ENERGY = (
    r"request|estimat|needed|saving|saved|ghg|co2|cost|price|tariff|fee|rate |capacity|battery| per |eur |usd |preis|"
    r"kosten"
)
METER_READING = r"start|begin|initial| end |stop|final|meter|zähler"
# Among several energies: first those that went into the car, then those with a unit.
PREFERRED_ENERGY = [r"deliver|total|charged|geladen|^ energy( k?wh)? $", r"wh "]

TIME_ZONE = r"time ?zone| tz "

# Any of these in any header makes a table one of sessions, even if its rows are as regular as a series'.
SESSION_TABLE = r"session|arriv|plug|connect|transaction|charg|station"

# For each role, the surest pattern comes first.
OPTIONAL_COLUMNS = {
    "session": [
        r"^ session( id| no| number)? $",
        r"^ (transaction|charging event|event|vorgang)( id| no| number)? $",
        r"^ (id|name) $",
    ],
    "station": [
        r"(station|evse|charger|charge ?point|charging point| cp|ladepunkt|ladestation)( ?id| name| no| number)? $",
        r"^ charge ?box( ?id)? $",
        r"garage|space id",
    ],
    "connector": [
        r"^ (connector|outlet|socket|plug|port|anschluss|steckplatz|connecteur|prise) ?(id|no|nr|number|nummer)? $"
    ],
    "bus": [r"^ (bus|node)( id| index)? $"],
    "max_kw": [
        r"^ max(imum)? (kw|charg\w+ power|power)( k?w)? $",
        r"^ (rated|charger|connector|nominal) (power|kw)( k?w)? $",
        r"^ power k?w $",
    ],
    "min_kw": [r"^ min (kw|power( kw)?) $"],
    "discharge_kw": [r"^ discharge (kw|power( kw)?) $"],
    "efficiency": [r"^ efficiency $"],
    "capacity_kwh": [r"^ (battery )?capacity( kwh)? $", r"^ battery( size)? kwh $"],
    "arrival_soc": [r"^ (arrival|start|initial) soc $", r"^ soc (at )?(arrival|start) $"],
    "min_soc": [r"^ min soc $"],
    "max_soc": [r"^ max soc $"],
}

# Beside a station's column, this says which of its outlets is meant. OCPP 2.x addresses it, and not the plug.
OUTLET = r"^ (evse|ladepunkt)( ?id| no| nr| number)? $"

# Each must cover the whole header.
BOOKING_COLUMNS = {
    "name": r"name|booking( id)?|session( id)?|id",
    "day": r"day",
    "cluster": r"cluster",
    "time": r"time|arrival",
    "minutes": r"minutes|mode( minutes)?",
    "estimated_kwh": r"(estimated|energy)( energy)?( kwh)?",
    "real_kwh": r"real( energy)?( kwh)?",
    "soc": r"(arrival )?soc",
}
