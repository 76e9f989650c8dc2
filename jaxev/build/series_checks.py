"""Say how each series file was read, and warn of one that is absurd for its place."""

import numpy as np
from jaxtyping import Float

from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.io.series.reader import Series
from jaxev.model.pytrees import Array

TOO_HIGH = 10  # times what the place is built for
TOO_LOW = 0.002  # of that; a unit that is off by a thousand falls below this
LARGEST_SITE_KW = 50_000  # more than one connection draws
NIGHT_H = (23, 3)
NIGHT_SHARE = 0.1  # of the highest PV power


def reading_of(key: str, series: Series) -> str:
    """One sentence with all that was decided, and the keys that would change it."""
    what = f"{len(series.parts)} series" if series.parts else repr(series.column)
    facts = [f"{what} ({key}.column)", f"in {series.unit or 'the default unit'} ({key}.unit)"]
    if series.cumulative:
        facts.append(f"as a meter's register ({key}.cumulative)")
    elif series.is_log:
        facts.append("as a log of changes")
    else:
        facts.append(f"with times that {'end' if series.names_ends else 'start'} their intervals ({key}.stamps)")
    if series.zone:
        facts.append(f"on the clock of {series.zone} ({key}.timezone)")
    if series.repeat:
        facts.append(f"as a typical {series.repeat} ({key}.repeat)")
    if series.negated:
        facts.append("with its sign turned")
    return f"From {key}.file was read {', '.join(facts)}."


def warn_of_absurd_size(key: str, peak_kw: float, network: Network | None, limit_kw: float, notes: Notes) -> None:
    """Against the net's own loads, or else the site's limit."""
    if network is not None and network.has_demand:
        usual_kw = network.load_kva.real.sum()
        place = f"the net's own loads are {usual_kw:,.4g} kW"
    elif 0 < limit_kw < np.inf:
        usual_kw = limit_kw
        place = f"site.limit_kw is {usual_kw:,.4g}"
    elif network is None and peak_kw > LARGEST_SITE_KW:
        usual_kw = 0
        place = "there is only one site"
    else:
        return
    found = f"{key}.file peaks at {peak_kw:,.6g} kW, while {place}."
    if peak_kw > TOO_HIGH * usual_kw:
        notes.warn(f"{found} It may be in W or Wh ({key}.unit), or a meter's register ({key}.cumulative).")
    elif key == "load" and 0 < peak_kw < TOO_LOW * usual_kw:
        notes.warn(f"{found} It may be in MW (load.unit), or the load of one house (load.per=load, load.scale).")


def warn_of_pv_at_night(pv_kw: Float[Array, " slot"], period: Period, notes: Notes) -> None:
    dusk_h, dawn_h = NIGHT_H
    end_h = period.clock_h + period.horizon.step_h
    at_night = (end_h <= dawn_h) | ((period.clock_h >= dusk_h) & (end_h <= 24 + dawn_h))
    lit = at_night & (pv_kw > NIGHT_SHARE * np.abs(pv_kw).max())
    if lit.any():
        notes.warn(
            f"pv.file gives {pv_kw[lit][0]:,.4g} kW at {period.starts[lit][0]:%H:%M}, at night. Its clock may be "
            "another (pv.timezone, horizon.timezone), or it may be a register or no PV (pv.cumulative, pv.column)."
        )
