"""Name what a rate has that the bill leaves out."""

from typing import Any

from jaxev.io.rates.record import Record

# These describe a rate, or belong to a key that is named in their place.
_DESCRIPTIVE = (
    "label _id name utility eiaid eia uri sector servicetype description source sourceparent sourcereference "
    "country approved is_default isdefault revisions supersedes supercedes startdate effectivedate enddate "
    "latest_update basicinformationcomments energycomments demandcomments energytoucomments phasewiring "
    "voltagecategory voltageminimum voltagemaximum servicemin servicemax demandunit minchargeunit "
    "coincidentrateunit coincidentrateschedule coincidentschedule peakkwcapacityhistory peakkwhusagehistory "
    "lookbackrange lookbackmonths usenetmetering"
)
_MEANINGS = {
    "a minimum charge": "mincharge minmonthlycharge annualmincharge",
    "a ratchet on earlier months' peaks": "demandratchetpercentage lookbackpercent",
    "a charge at the utility's own peak": "coincidentratestructure",
    "a charge on reactive power": "demandreactivepowercharge demandreactpwrcharge",
    "fuel adjustments": "fueladjustmentsmonthly",
    "a charge for further meters": "fixedchargeeaaddl",
    "terms in free text": "energyattrs demandattrs fixedattrs",
    "a least or most demand": "mindemand maxdemand demandmin demandmax peakkwcapacitymin peakkwcapacitymax",
    "a least or most energy": "minenergy maxenergy energymin energymax peakkwhusagemin peakkwhusagemax",
    "its rule for exports, in place of which price.export_share holds": "dgrules",
}
_MEANING_OF_KEY = {key: meaning for meaning, keys in _MEANINGS.items() for key in keys.split()}
_UNKNOWN = "keys that are not known"


def _says_something(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    return any(map(_says_something, value)) if isinstance(value, list) else bool(value)


def warn_of_unbilled(record: Record) -> None:
    """Call this once all that is billed has been read."""
    if str(record.values.get("dgrules")).lower() == "net metering":  # as price.export_share has it by default
        record.take("dgrules")
    keys_by_meaning: dict[str, list[str]] = {}
    for key, value in record.values.items():
        if key not in record.read and key not in _DESCRIPTIVE.split() and _says_something(value):
            keys_by_meaning.setdefault(_MEANING_OF_KEY.get(key, _UNKNOWN), []).append(record.spelling[key])
    if keys_by_meaning:
        parts = [f"{meaning} ({', '.join(keys)})" for meaning, keys in keys_by_meaning.items()]
        record.warn(f"these parts of the rate are not billed: {'; '.join(parts)}.")
