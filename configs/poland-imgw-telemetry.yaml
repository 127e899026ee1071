# From IMGW's 10-minute telemetry to an atlas of Poland's short rain. It needs the internet, some
# hours, and tens of gigabytes of disk. The data are not validated: read maxima's screened.csv.
version: 1
out: ../out/poland-telemetry
steps:
  - name: download
    task: fetch-imgw
    with:
      kind: telemetry_10min
      years: 2008/2025
  - task: maxima
    with:
      series: ${download}/series
      durations: [10, 20, 30, 60, 120, 180, 360, 720, 1440]
  - task: atlas
    with:
      maxima: ${maxima}/annual_max.csv
      stations: ${download}/stations.csv
      exclude: suspect
      model: regional-gev  # records this short need their neighbours' help
      # Natural Earth's rough outline. Add your own `dem`: without one, mountains come out too dry.
      boundary: ../plugins/hydrogeo_atlas/demo/boundary.geojson
      coast: ../plugins/hydrogeo_atlas/demo/coast.geojson
      crs: EPSG:2180
      resolution: 2000
