# From weather grids to maps of runoff and each catchment's flow, on generated data. For your own
# area, drop the first step and replace the ${samples} paths.
version: 1
out: ../out/grid-runoff
steps:
  - task: samples
  - task: areal
    with:
      grid: ${samples}/satellite.nc
      zones: ${samples}/catchments.gpkg
      dem: ${samples}/dem.tif
  - task: join
    with:
      table: ${samples}/forcing.csv  # temperature and flow
      series: ${areal}/areal.csv
      zone: upper
      name: grid_mm
  - task: calibrate  # on the rain that will drive the cells, so that its bias is calibrated away
    with:
      forcing: ${join}/joined.csv
      columns: precip_mm=grid_mm
      period: 2002/2008
      area-km2: 500
      lat: 49.7
      hypsometry: ${areal}/hypsometry.csv
      catchment: upper
      starts: 2
  - task: grid-runoff  # the parameters of 'upper' also serve 'lower', which has no gauge
    with:
      precip: ${samples}/satellite.nc
      temperature: ${samples}/temperature.nc
      soil-moisture: ${samples}/soil_moisture.nc
      parameters: ${calibrate}/parameters.yaml
      zones: ${samples}/catchments.gpkg
      dem: ${samples}/dem.tif
      resolution: 5000
      period: 2013/2016
