"""The words that help to tell a column of times in any table. `headers` says how a pattern is matched."""

# A plain number is a time only under a header that has the first and not the second.
TIME = r"date|time|start|end|stop|arriv|depart|stamp|zeit|datum|plug|connect"
NOT_TIME = r"wh |meter|dura| id |second"

DATE = r"dat"  # makes whole numbers serial days
CLOCK = r"klo|uhr|clock|start time|end time"  # makes 18.30 a time of day
IDENTIFIER = r" id "  # keeps 20240331 from being a date

# English comes first. A slash parts two names of one month.
MONTHS = {
    "en": "january february march april may june july august september october november december",
    "de": "januar/jänner februar/feber märz/maerz/mrz april mai juni juli august september oktober november dezember",
    "fr": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "es": "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre diciembre",
    "it": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "pt": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "nl": "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "sv": "januari februari mars april maj juni juli augusti september oktober november december",
    "da": "januar februar marts april maj juni juli august september oktober november december",
    "no": "januar februar mars april mai juni juli august september oktober november desember",
    "fi": "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta lokakuuta "
    "marraskuuta joulukuuta",
    "pl": "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia",
}

# These three are matched against cells, in any case.
WEEKDAY = (  # the first letters
    r"mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|me|je|ve|ju|vi|s[áaoö]|gi|se|te|qu|ma|wo|vr|za|zo|mån|ti|on|to|l[öøa]|"
    r"sø|ke|pe|po|wt|śr|cz|pi|ni"
)
DATE_FILLERS = r"de|del|den|le|of|à|um|om|a las?|alle|ore|às|o|kl\.?|klo|r\.|uhr|uur|hs\.?"  # 5 de marzo, um 06:31 Uhr
ZONE_NAMES = {
    "CEST": r"central european summer time|mitteleuropäische sommerzeit|heure d.été d.europe centrale|"
    r"hora de verano de europa central",
    "CET": r"central european standard time|mitteleuropäische normalzeit|heure normale d.europe centrale|"
    r"hora estándar de europa central",
    "UTC": r"coordinated universal time|koordinierte weltzeit|temps universel coordonné|tiempo universal coordinado",
}
