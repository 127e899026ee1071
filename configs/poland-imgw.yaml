# From IMGW's archive to an atlas of Poland's 24-hour rain. It needs the internet.
version: 1
out: ../out/poland
steps:
  - name: download
    task: fetch-imgw
    with:
      kind: s_m_d  # monthly summaries hold each month's wettest day, and are small
      years: 1966/2025
  - task: maxima
    with:
      series: ${download}/series.csv
      sliding-factor: 1.13
  - task: atlas
    with:
      maxima: ${maxima}/annual_max.csv
      stations: ${download}/stations.csv
      # Natural Earth's rough outline. Add your own `dem`: without one, mountains come out too dry.
      boundary: ../plugins/hydrogeo_atlas/demo/boundary.geojson
      coast: ../plugins/hydrogeo_atlas/demo/coast.geojson
      crs: EPSG:2180
      resolution: 2000
