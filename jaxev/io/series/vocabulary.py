"""The words that name the columns of a series file. `tables.headers` says how a pattern is matched."""

# Among several columns of numbers, these pick the one for each kind of series. The surest pattern comes first.
VALUE_HINTS = {
    "price": [r"price|preis|prijs|pris|prix|tariff|rate"],
    "load": [r"load|demand|consum|verbrauch|last "],
    "pv": [r" ac |pv|solar|generat|produc|erzeug", r"output"],
    "ambient": [r"ambient|air temp|outdoor|t2m|dry bulb", r"temp"],
}

# These must cover the whole header.
ROW_COUNTER = r"id|index|slot|no"
TIME_PARTS = {
    "year": r"year|jahr",
    "month": r"month|monat",
    "day": r"day|tag",
    "hour": r"hours?|hr|stunde|hour ending|he",
    "minute": r"minutes?|min",
}

INTERVAL_END = r" end|ending| bis | to "

PRICE = r"pri[cs]"
CENTS = r" (c|ct|cents?|p|pence|øre|öre|ore|snt|rp) "
DEGREES = r" (?:deg )?(?P<scale>c|f|k)(?:elsius|ahrenheit|elvin)? $"

# Labels in the rows above the header.
TIME_ZONE = r"time ?zone"
UTC_OFFSET_SECONDS = r"^ utc offset seconds $"  # as Open-Meteo writes it
