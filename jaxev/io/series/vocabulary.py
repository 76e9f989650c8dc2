"""The words that name the columns of a series file. `tables.headers` says how a pattern is matched."""

# Among several columns of numbers, these pick the one for each kind of series. The surest pattern comes first.
VALUE_HINTS = {
    "price": [r"price|preis|prijs|pris|prix|precio|prezzo|preço|hinta| cena |tarif| rate| rrp | lmp "],
    "load": [
        r"load|demand|consum|verbrauch|last |lastgang|bezug|verbruik|afname|consomm|soutir|forbru|förbruk|kulutus"
        r"|zużycie|preliev| usage | import| 1 (8|29) \d ",  # the last are OBIS codes
        r" 1 8 0 ",
    ],
    "pv": [
        r" ac |pv|solar|generat|produ[ckz]|erzeug|ertrag|opwek|yield|fotovolt|photovolt|tuotanto|^ p $| 2 (8|29) \d ",
        r"output",
    ],
    "ambient": [
        r"ambient|air temp|outdoor|outside|t2m|dry bulb|aussen|lufttemp|buiten|ext[eé]rie?[ou]| tt tu ",
        r"temp",
    ],
}
# These stand beside the wanted column, often with the same words in their header.
_STATISTIC = (
    r" (max|maxim\w+|minim\w+) |(?<!\d) min |peak (demand|load|power)|höchst|spitzen|forecast|prognos|prévision"
)
_FED_IN = r"export|feed ?in|einspeis|inje[ck]t|teruglever|immissione|vertido"
_OWN_USE = r"self ?consum|own consum|eigen ?verbr|direktverbr|selbstverbr|auto ?cons[ou]m|egenf[oö]rbru"
SIDE_QUANTITY = {
    "price": f"{_STATISTIC}|{_FED_IN}| sell|verkauf|vergütung|verkoop| vente | venta |vendita",
    "load": rf"{_STATISTIC}|{_FED_IN}|{_OWN_USE}| 2 (8|29) \d ",
    "pv": f"{_STATISTIC}|{_OWN_USE}",
    "ambient": f"{_STATISTIC}|apparent|feels|gefühlt|ressenti| dew|taupunkt|wet bulb|soil|boden|module|indoor|innen",
}
# Among the channels of a long table, these do so too. They are the suffixes of Australian meters.
CHANNEL_HINTS = {"load": [r" e\d $"], "pv": [r" b\d $"]}

# Numbers that measure nothing, unless the header also has a unit.
LABEL = (
    r" (id|no|nr|num|number|numero|número|numéro|code|serial|index|slot|row|unnamed|record|uuid|key|ref|seq) "
    r"| (version|status|quality|flag) "
    r"|nummer |account|customer|kunde|mpan|mprn| nmi | ean | prm | pdl | pod | cups |zählpunkt|zaehlpunkt|messlokation"
    r"|^ (meter|zähler|compteur|contador|site|station|device|channel|bus|node|week|weekday|period|interval) $"
    r"|latitude|longitude|^ (lat|lon) $|postcode"
)
# What a column measures. It is passed over for a series of another kind.
POWER_UNIT = r" [km]?wh? "
_MONEY = r"price|pris |preis|prijs|prix|precio|prezzo| costs? |kosten|coût| eur | usd | gbp "
_HEAT = r"temp[eé]rat| temp "
REACTIVE = r" [km]?v ?ar ?h? |reactive|blind(?:l|a|e|s| )"
_OTHER = (
    rf"{REACTIVE}| [km] ?va ?h? | va $|apparent (power|energy)|schein"
    r"|voltage|spannung|frequen| hz |power factor|humid|wind speed|irradia| m[2²] "
    r"| (soc|percent) $"
)
OTHER_QUANTITY = {
    "price": f"{_OTHER}|{_HEAT}|volume|menge",
    "load": f"{_OTHER}|{_HEAT}|{_MONEY}",
    "pv": f"{_OTHER}|{_HEAT}|{_MONEY}",
    "ambient": f"{_OTHER}|{POWER_UNIT}|{_MONEY}",
}
QUALITY = r"status|quality|flag|qualit[äéa]|kwaliteit|kvalitet|calidad|kennz|güte|statut| stato |estado|valid"
TOTAL = r"(total|sum|summe|gesamt|totaal|totale|suma|somme)( \w+)?"  # covers the whole header
ROW_COUNTER = r"id|index|slot|no"  # and so does this
REGISTER = (
    r"regist|reading|[ck]umul|counter|lifetime|total|gesamt|stand |stand[ie]|ställning| index |relev[eé]|lectura"
    r"|lettura|leitura|lukema|licznik| [12] 8 \d "  # the last is an OBIS code
)
DAY_COUNTER = r"today|heute|vandaag|(daily|day) (yield|energy|production|generation)|tages(ertrag|energie)|dagopbrengst"

# Columns that tell whose row it is, in a table with several series one below the other.
SOURCE = r"entity|sensor|device|serial|^ (meter|zähler)( id| no| number|nummer)? $|mpan| nmi |^ (channel|bus|node) $"

# These must cover the whole header.
TIME_PARTS = {
    "year": r"year|jahr|année|annee|año|ano|anno|jaar|år",
    "month": r"month|monat|mois|mes|mês|mese|maand|måned|månad",
    "day": r"day|tag|jour|día|dia|giorno|dag",
    "hour": r"(delivery |trading )?hours?( ending| beginning| of day)?|hr|he|stunde|heure|hora|ora|uur|godzina|tunti",
    "minute": r"minutes?|min|minuto|minuut",
}
PERIOD = r"(settlement |trading )?(period|interval)( no| number| id)?|per[ií]odo|p[eé]riode|viertelstunde|ptu|isp|sp"
TIME_OF_DAY = r"((start|end) )?(time|hour|zeit|uhrzeit|heure|hora|ora|tijd)( ending)?"
CHANGE_TIME = r"last (changed|updated)( ts)?"  # as Home Assistant logs a state

INTERVAL_START = (
    r"start|begin|anfang| (from|von|ab|van|fra|från|de|desde|dal|od) $| (from|von|van) |d[eé]but|ini[cz]io|alku"
)
INTERVAL_END = (
    r" end(s|ed|ing)? | end(time|date|zeit|datum|stand)|(period|interval|hour)end|ende | eind|einde |slut|loppu"
    r"|päätty|koniec|końc| (until|stop|bis|tot|till?|fin|fine|fim|final|hasta|t m) "
    r"|^ to | to( utc| local| date| time)? $"
    r"|^ (he|settlementdate) $"  # the hour ending, and the header of Australia's market
)
ENDS_IN_TITLE = (
    r"(interval|period|hour) end|end of (the |each )?(\w+ )?(interval|period|hour)|intervallende|ende des \w*intervall"
    r"|fin d\w* (l |la )?(intervall?[eo]|p[eé]riod[eo])"
    r"|ende (de[rs]|eine[rs]|jede[rs]) (\w+ )?\w*(intervall|periode|zeitraum|stunde)|periodenende"
    r"|einde? van (\w+ )?\w*(interval|periode|kwartier|uur)|fine (del\w* )?(intervallo|periodo)"
    r"|(time ?stamp|zeitstempel|zeitangabe|horodat|tijdstempel|tids?st[äe]mpel|aikaleima)"
    r".*( end | fin |ende |eind|slut|lop)"
)
STARTS_IN_TITLE = r"start|begin|anfang|d[eé]but|ini[cz]io|alku| (from|von) "
SURELY_TIME = r"time|date|stamp|zeit|datum"
RECORD_TIME = r"creat|updat|modif|publish|export|erstellt|geändert|reset"  # when a row was written, not measured

PRICE = r"pri[cs]|preis|prijs|prix|precio|prezzo"
SURELY_CENTS = (
    r"(?<! per) (ct|cts|cents?|centimes?|c[eéê]ntimos?|centesimi|centavos?|eurocents?|pence|øre|öre|snt|sentti?\w*"
    r"|rappen|grosz\w*|haléř\w*|fillér|bani|paise|kuruş) "
)
CENTS = rf"{SURELY_CENTS}| (c|p|ore|oere|rp|gr|hal|sen) "  # the short ones only beside a kWh
DEAR_CURRENCY = r"€|£|zł|(?<![A-Z])(EUR|USD|GBP|CHF|PLN)"  # as written; a MWh usually costs less than 1,000 of them
CURRENCY = r"currency|währung|waehrung|valuta|devise|moneda"
DEGREES = r" (?:deg(?:rees?)? ?|º ?)?(?P<scale>c|f|k)(?:elsius|ahrenheit|elvin)? $"
UNIT = r" (units?|uom|unité|unite|unidad|unidade|unità|eenheid|enhe[dt]|yksikkö|jednostka) |einheit"
SPELT_UNITS = {
    "kW": r" kwh h | kilowatts? (?!h)",
    "MW": r" mwh h | megawatts? (?!h)",
    "W": r" watts? (?!h)",
    "kWh": r" kilowatt ?(h|stunde)",
    "MWh": r" megawatt ?(h|stunde)",
    "Wh": r" watt ?(h|stunde)",
}

# Labels in the rows above the header, and the headers of columns of zones.
TIME_ZONE = r"time ?zone|zeitzone|tijdzone|tids?s?[zs]one?|aikavyöhyke|fuseau|[fh]uso |zona horaria| tz "
UTC_OFFSET = r"(utc|gmt) (offset|versatz)|offset (\w+ )?(utc|gmt)"
PREVAILING_TIME = {  # as North America's markets call the local clock
    "America/New_York": r" ept |eastern prevailing",
    "America/Chicago": r" cpt |central prevailing",
    "America/Denver": r" mpt |mountain prevailing",
    "America/Los_Angeles": r" ppt |pacific prevailing",
}
UTC_OFFSET_SECONDS = r"^ utc offset seconds $"  # as Open-Meteo writes it
