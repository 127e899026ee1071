# From a satellite rain grid to a flow forecast, on generated data. For your own catchment,
# drop the first step and replace the ${samples} paths.
version: 1
out: ../out/catchment
steps:
  - task: samples
  - task: areal
    with:
      grid: ${samples}/satellite.nc
      zones: ${samples}/catchments.gpkg
      dem: ${samples}/dem.tif
  - task: join
    with:
      table: ${samples}/forcing.csv  # gauge rain, temperature, flow and soil moisture
      series: ${areal}/areal.csv
      zone: upper
      name: satellite_mm
  - task: bias-correct
    with:
      table: ${join}/joined.csv
      observed: precip_mm
      estimated: satellite_mm
      train: 2001/2010
  - task: calibrate
    with:
      forcing: ${bias-correct}/corrected.csv
      columns: precip_mm=corrected  # from here on, the corrected satellite rain drives the model
      period: 2002/2010
      area-km2: 500
      lat: 49.7
      hypsometry: ${areal}/hypsometry.csv
      catchment: upper
  - task: assimilate
    with:
      forcing: ${bias-correct}/corrected.csv
      columns: precip_mm=corrected
      parameters: ${calibrate}/parameters.yaml
      discharge: discharge_m3s
      soil-moisture: soil_moisture
      train: 2007/2010
  - task: forecast
    with:
      forcing: ${bias-correct}/corrected.csv
      columns: precip_mm=corrected
      parameters: ${calibrate}/parameters.yaml
      discharge: discharge_m3s
      soil-moisture: soil_moisture
      train: 2007/2010
      issue-time: 2016-03-20  # the three rows after it stand in for a weather forecast
      warning-m3s: 30
