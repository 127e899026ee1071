"""The report of `storm`."""

import pandas as pd

from hydrogeo.hydrology import explain_probabilities
from hydrogeo.toolkit import COLOURS, Report, panels, style
from hydrogeo_atlas.parameters import StormOptions


@style()
def storm_report(table: pd.DataFrame, options: StormOptions, banner: str) -> Report:
    report = Report("Design storm", f"{banner} {table['caution'].iloc[0]}".strip())
    report.text(
        f"{table['depth_mm'].sum():.2f} mm in {table['end_minute'].iloc[-1]} min at lon "
        f"{options.lon:g}, "
        f"lat {options.lat:g}; shape {options.shape}, return period {options.return_period:g}, "
        f"climate factor {options.climate_factor:g}. {explain_probabilities(options.sampling)}"
    )
    figure, (plot,) = panels(1, columns=1, height=3)
    plot.stairs(table["depth_mm"], [0, *table["end_minute"]], fill=True, color=COLOURS.blue)
    plot.set(xlabel="Minute", ylabel=f"Depth in {table['end_minute'][0]} min, mm")
    report.figure(figure, "The hyetograph.")
    report.table(table.drop(columns="caution"), "Each step.", folded=True)
    return report
