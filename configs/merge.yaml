# From gauges and a satellite grid to the rain of catchments, on generated data. For your own
# region, drop the first step and replace the ${samples} paths.
version: 1
out: ../out/merged-rain
steps:
  - task: samples
  - task: merge
    with:
      grid: ${samples}/satellite.nc
      series: ${samples}/daily_rain.csv
      stations: ${samples}/stations.csv
      dem: ${samples}/dem.tif
  - task: areal
    with:
      grid: ${merge}/merged.nc
      zones: ${samples}/catchments.gpkg
      step: year
