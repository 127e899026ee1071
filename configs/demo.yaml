# Builds the synthetic atlas, maps its gauges again with the regional model, and reads Warsaw.
version: 1
out: ../out/demo-workflow
steps:
  - task: demo
    with:
      resolution: 10000
  - task: atlas
    with:
      maxima: ${demo}/inputs/annual_max.csv
      stations: ${demo}/inputs/stations.csv
      boundary: ${demo}/inputs/boundary.geojson
      resolution: 10000
      model: regional-gev
      probabilities: [50, 20, 10, 5, 2, 1]
  - task: query
    with:
      atlas: ${atlas}
      lon: 21.01
      lat: 52.23
