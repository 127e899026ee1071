version: 1
out: results
steps:
  - task: samples
    with:
      seed: 3
  - name: small-atlas
    task: atlas
    with:
      maxima: ${samples}/annual_max.csv
      stations: ${samples}/stations.csv
      resolution: 6000
      probabilities: [50, 10, 1]
      min-values: 20
      banner: Generated gauges. Not for design.
  - task: query
    with:
      atlas: ${small-atlas}
      lon: 19.2
      lat: 49.8
      duration: 15,1h
      out: results/site
