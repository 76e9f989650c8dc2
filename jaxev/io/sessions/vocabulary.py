"""The words that name the columns of session and booking files. `tables.headers` says how a pattern is matched."""

# Which end of a stay a time or a meter reading belongs to. A header with words of both counts as the end.
START = (
    r"start|arriv|begin| von | from |plug ?(ged )?in | connect|début|debut|in[ií]cio|inizi|ankunft| in |tilkob|anfang|"
    r"angesteckt|eingesteckt|llegada|entrada|chegada|aankomst|ankomst| branch[eé]| conexi|"
    r"initial|inicial| before | alt |vorher|opening"
)
END = (
    r" end|stop|depart|départ|leav|finish| bis | to |plug ?(ged )?out|unplug|disconnect| fin |abfahrt| eind|einde|"
    r"slutt| out |ende |abgesteckt|ausgesteckt|salida|sa[ií]da|partenza| fine | fim |vertrek|avreise|frakob| slut|"
    r"débranch|déconn|desconex|final|finito|termin[eéa]d?o? |beëindigd| after | neu |nachher|closing"
)

# Times of estimates and of bookkeeping, which say nothing of when the car was there.
NOT_REAL = (
    r"estimat|request|expect|plann|schedul|predict|modif|updat|creat[ei]|export|invoic|bill|paid|payment|report|reserv|"
    r"commit"
)
# A column of 1:30 under such a header is a duration, unless the header also names an end of the stay.
NOT_CLOCK = r"durat|dauer|duur|durée|duraci|charg(e|ing) time|(lade|stand|park)zeit|park|idle|dwell|total|hh mm ss"

# Beside a date, these hold the time of day as plain numbers.
_OF_AN_END = r"(start|begin|arrival|end|stop|departure|ankunfts?|abfahrts?|d[eé]but|fin|inicio|llegada|salida)"
HOUR_OF_DAY = rf"^ ({_OF_AN_END} ?)?(hour|stunde|heure|hora|ora|uur)( of( the)? day)?( de| of)?( {_OF_AN_END})? $"
MINUTE_OF_HOUR = rf"^ ({_OF_AN_END} ?)?(minute|minuto|minuut)( de| of)?( {_OF_AN_END})? $"

DURATION = r"durat|dauer|duur|durée|varighet|dwell|length|stay| time |zeit|hours|minutes"
NOT_DURATION = NOT_REAL + r"|idle|zone"
CHARGING = r"charg|lade"  # a duration of charging, which may be much shorter than the stay
DURATION_UNITS = {
    "h": r" (h|hrs?|hours?|std|stunden) ",
    "min": r" min(s|utes?|uten)? ",
    "s": r" (s|secs?|seconds?|sek\w*) ",
}

TIME_STEP = r"time ?steps? | (steps?|slots?) $"  # times as a simulation counts them

_METER = r"meter|zähler|zaehler|compteur|contador|contatore|mätar|måler|licznik|mittari"
_READING = r"reading|stand |lectura|leitura|lettura|relevé| index |lukema|ställning|odczyt"
_EDGE = r"start|begin|anfang|end|eind|stop|slut|initial|final|début|fin |inici|inizi|before|after|opening|closing"
ENERGY = (
    r" k?wh | mwh |kilo ?watt ?h|[eé]nerg|consum|consomm|verbrauch|verbruik|usage|forbruk|förbruk|menge|meter st|"
    rf"({_EDGE})\w* ?({_METER}|reading)|({_METER})\w* (\w+ )?({_EDGE})"
)
NOT_ENERGY = (
    r"request|estimat|needed|saving|saved|ghg|co2|cost|price|tariff|fee|rate |capacity|battery| per | eur | usd |preis|"
    r"kosten|pri[xj]|pre[czç]|kapazit|capacit|capacidad|akku|batterie|bater[ií]a| km |odometer|kilom|mileage|serial|"
    r"nummer|meter (id|no|number) | (co₂|soc) | accu | pack |use?able|nutzbar"
)
METER_READING = (
    rf"start|begin|initial| end |stop|final|anfang|in[ií]cio|inizi|début| fin |de metro| before | after |{_METER}|"
    rf"(opening|closing) |{_READING}"
)
# One of a meter's two readings, which is no session's energy.
LONE_READING = rf"start|begin|initial|anfang|({_METER}|{_READING}).*({_EDGE})|({_EDGE}).*({_METER}|{_READING})"
# Among several energies: first those that went into the car, then those with a unit.
PREFERRED_ENERGY = [r"deliver|total|charged|geladen|^ energy( k?wh)? $", r"wh "]

ENERGY_UNIT = r"^ (energy )?(unit|units|uom|einheit|unité|unidad|unità|eenheid|enhet)( of measure(ment)?)? $"
# A battery's size in a file that has states of charge and no energy. Elsewhere it may be what a home battery gave.
BATTERY_SIZE = (
    r"^(?!.*(added|charged|deliver|geladen| used | to ))"
    r".*(batter|bater[ií]a|akku| accu| pack\b|use?able|nutzbar|kapa[sz]it|capacit).* k?wh $"
)

# These two are matched against cells.
TOTAL_CELL = r"(?i)^(grand |sub-?|zwischen|gesamt)?(tota+l[es]?|sum(me|ma)?|somme|gesamt|razem|yhteensä|i alt)(\PL|$)"
PLUG_TYPE = r"(?i)ccs|combo|chademo|typ[eo]? ?[123]|mennekes|j1772|nacs|tesla|schuko|gb/?t|iec.?62196|^[ad]c$"

TIME_ZONE = r"time ?zone| tz |zeitzone|fuseau|zona horaria|tijdzone"
ZONE_IN_TITLE = TIME_ZONE + r"| times (are|in) "

# Any of these in any header makes a table one of sessions, even if its rows are as regular as a series'.
SESSION_TABLE = (
    r"session|arriv|plug|connect|transaction|charg|station|gesteckt|ladepunkt|borne|cargador|laadpa| soc |ankunft|"
    r"llegada|aankomst|battery level"
)

_SOC = r"soc|state of charge|battery( level)?|ladestand|ladezustand|akkustand"
_PER_CENT = r"( pct| percent| per cent)?"
_FIRST = (
    r"arr(ival)?|start(ing)?|init(ial)?|begin|(plug )?in|ankunft|anfang|beginn|début|arrivée|inicial|inicio|llegada|"
    r"iniziale|inizio|aankomst|before"
)
_LAST = (
    r"departure|end|ending|final|stop|target|plug out|out|dep|abfahrt|ende|fin|départ|salida|finale|fine|einde?|"
    r"vertrek|slutt?|after"
)

# For each role, the surest pattern comes first.
OPTIONAL_COLUMNS = {
    "session": [
        r"^ session( id| no| number)? $",
        r"^ (transaction|charging event|event|(lade)?vorgang|cdr|sesión|sessione|sessie)( id| no| nr| number)? $",
        r"^ id $",
        r"^ name $",
    ],
    "bus": [r"^ (bus|node)( id| index)? $"],
    "max_kw": [
        r"^ max(imum)? (kw|charg\w+ power|power)( k?w)? $",
        r"^ (rated|charger|connector|nominal) (power|kw)( k?w)? $",
        r"^ power k?w $",
    ],
    "min_kw": [r"^ min (kw|power( kw)?) $"],
    "step_kw": [r"^ step (kw|power( kw)?) $"],
    "discharge_kw": [r"^ discharge (kw|power( kw)?) $"],
    "efficiency": [r"^ efficiency $"],
    "capacity_kwh": [
        r"^ (battery )?capacity( k?wh)? $",
        r"^ battery( size| k?wh| size k?wh) $",
        r"^ ((akku|batterie) ?(kapazität|grösse)|kapazität|capacité|capacidad)( (de )?(la )?bat\w+)?( k?wh)? $",
    ],
    "arrival_soc": [rf"^ ({_FIRST}) ({_SOC}){_PER_CENT} $", rf"^ ({_SOC}) (at |on |bei )?({_FIRST}){_PER_CENT} $"],
    "departure_soc": [rf"^ ({_LAST}) ({_SOC}){_PER_CENT} $", rf"^ ({_SOC}) (at |on |bei )?({_LAST}){_PER_CENT} $"],
    "min_soc": [r"^ min soc $"],
    "max_soc": [r"^ max soc $"],
}

MERE_NAME = r"^ name $"  # which several cars may share, unlike an id
# These may differ between two exports of one session. A first column without a header is called 1.
OF_THE_EXPORT = r"export|download|updat|modif|^ (1|unnamed 0|index|row|line|source file|file) $"

_CHARGER = (
    r"station|charger|charge ?point|charging point|load ?point| cp|wallbox|borne|point de (re)?charge(ment)?|cargador|"
    r"punto de (re)?carga|punto di ricarica|colonnina|posto de carregamento|laadpaal|laadpunt|ladesäule| lader|laddare"
)
# The surest pattern comes first.
STATION = [
    rf"({_CHARGER}) ?id $",
    rf"({_CHARGER})( name| no| nr| number)? $",
    r"^ charge ?box( ?id)? $",
    r"(evse|ladepunkt)( ?u?id| name| no| nr| number)? $",
]
PARKING = r"garage|space id"  # which stands for the station where there is none
CONNECTOR = [
    r"^ (connector|connecteur|conector|connettore|anschluss) ?(id|no|nr|number|nummer)? $",
    r"^ (outlet|socket|plug|port|steckplatz|prise) ?(id|no|nr|number|nummer)? $",
]
# Beside a station's column, this says which of its outlets is meant. OCPP 2.x addresses it, and not the plug.
OUTLET = r"^ (evse|ladepunkt)( ?u?id| no| nr| number)? $"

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
