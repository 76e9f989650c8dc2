"""The words that help to tell a column of times in any table. `headers` says how a pattern is matched."""

# A plain number is a time only under a header that has the first and not the second.
TIME = r"date|time|start|end|stop|arriv|depart|stamp|zeit|datum|plug|connect"
NOT_TIME = r"wh |meter|dura| id |second"

DATE = r"dat"  # makes whole numbers serial days
CLOCK = r"klo|uhr|clock|start time|end time"  # makes 18.30 a time of day
IDENTIFIER = r" id "  # keeps 20240331 from being a date

# By the first three letters of their names.
MONTHS = {
    "jan": 1,
    "feb": 2,
    "mar": 3,
    "mär": 3,
    "mrz": 3,
    "apr": 4,
    "may": 5,
    "mai": 5,
    "mei": 5,
    "jun": 6,
    "jul": 7,
    "aug": 8,
    "sep": 9,
    "oct": 10,
    "okt": 10,
    "nov": 11,
    "dec": 12,
    "dez": 12,
    "des": 12,
}
