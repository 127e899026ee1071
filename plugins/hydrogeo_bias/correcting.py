"""Corrects the rows of a table, each station with its own transfers."""

import numpy as np

from hydrogeo import InputError
from hydrogeo.toolkit import counted, listing, note, suggestion, warn
from hydrogeo_bias.audit import Tally, check_times, report_tally
from hydrogeo_bias.correction import Correction
from hydrogeo_bias.seasons import SeasonalTransfer, draws_for, season_of
from hydrogeo_bias.sheet import Sheet, matching_name


def one_transfer(correction: Correction, station: str | None) -> SeasonalTransfer:
    """The transfers for data that name no station."""
    if station is None:
        if any(correction.stations.values()):
            note(
                f"The pooled correction of {counted(len(correction.stations), 'station')} was "
                "used. Choose one station's with --station."
            )
        return correction.pooled
    name = matching_name(station, list(correction.stations))
    if name is None:
        cure = suggestion(station, correction.stations) if correction.stations else "Leave it out."
        raise InputError(f"--station: the correction has no station '{station}'. {cure}")
    return correction.stations[name] or correction.pooled


def correct_rows(
    sheet: Sheet, estimated: np.ndarray, correction: Correction, station: str | None = None
) -> np.ndarray:
    months = sheet.times.month.to_numpy()
    check_times(correction, sheet.step, months[~np.isnan(estimated)], sheet.origin)
    seasons = season_of(months, correction.season_starts)
    draws = draws_for(sheet.times, correction.seed)
    corrected, tally = np.empty(len(estimated)), Tally()
    for name, transfer in _transfers(sheet, correction, station).items():
        rows = sheet.stations[name]
        corrected[rows] = transfer.apply(estimated[rows], seasons[rows], draws[rows])
        tally += Tally.of(estimated[rows], corrected[rows], transfer)
    report_tally(tally, correction, sheet.origin)
    return corrected


def _transfers(
    sheet: Sheet, correction: Correction, station: str | None
) -> dict[str, SeasonalTransfer]:
    if station is not None or not sheet.has_stations or not correction.stations:
        return dict.fromkeys(sheet.stations, one_transfer(correction, station))
    known = list(correction.stations)
    matches = {name: matching_name(name, known) for name in sheet.stations}
    if strangers := [name for name, match in matches.items() if match is None]:
        warn(
            f"{sheet.origin}: the correction was not trained on {listing(strangers, 6)}, so that "
            f"of {listing(known, 6)} together was used."
        )
    return {
        name: correction.stations.get(match or "") or correction.pooled
        for name, match in matches.items()
    }
