# The real maxima of Rzeszów-Jasionka, fitted as in the PMAXTP monograph.
version: 1
out: ../out/rzeszow
steps:
  - name: annual
    task: frequency
    with:
      maxima: ../examples/rzeszow/annual_max.csv
      paper: true
  - name: peaks
    task: frequency
    with:
      maxima: ../examples/rzeszow/peaks.csv
      sampling: pot
      paper: true
