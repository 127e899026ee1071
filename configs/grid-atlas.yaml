# From a satellite rain grid to an atlas that is scaled to gauges, and a design storm, on generated
# data. For your own region, drop the first step and replace the ${samples} paths.
version: 1
out: ../out/grid-atlas-workflow
steps:
  - task: samples
  - task: grid-atlas
    with:
      grid: ${samples}/satellite.nc
      durations: [1d, 2d]
      maxima: ${samples}/annual_max.csv  # without gauges, leave out this line and the next
      stations: ${samples}/stations.csv
      resolution: 1000
      probabilities: [50, 20, 10, 5, 2, 1]
  - task: query
    with:
      atlas: ${grid-atlas}
      lon: 19.2
      lat: 49.8
  - task: storm
    with:
      atlas: ${grid-atlas}
      lon: 19.2
      lat: 49.8
      duration: 2d
      return_period: 100
