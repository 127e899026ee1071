format: hydrogeo-parameters
format_version: 1
model: hbv96
catchments:
  generated:
    values:
      tt: -1.1646957222052405
      cfmax: 3.175903242347257
      sfcf: 1.0895689870826057
      cfr: 0.05
      cwh: 0.002096702635537273
      pcalt: 0.031781349305500674
      tcalt: 0.6
      fc: 320.12863366343305
      lp: 0.7940554096159421
      beta: 1.0492429437555508
      perc: 0.17403906087742507
      maxbas: 2.0433863820739897
      tti: 4.0
      dttm: 0.7904617464625692
      rfcf: 0.9086997758376456
      ecorr: 1.0
      resparea: 0.7314746320796668
      cflux: 0.00789053720805244
      khq: 0.09128658679570589
      hq: 3.0
      alpha: 1.5006242158411829
      apex: 0.8878437295957765
      k4: 0.004873482190787159
    area_km2: 500.0
    lat: 49.7
    zone_rise_m:
    - -102.4
    - 102.3
    initial_flow_mm_d: 1.2382848000000002
    step_hours: 24.0
    evaporation: oudin
    calibration:
      period: 2002/2003
      objective: nse
      ranges:
        tt:
        - -2.5
        - 2.5
        cfmax:
        - 0.5
        - 10.0
        sfcf:
        - 0.5
        - 1.6
        cwh:
        - 0.0
        - 0.2
        pcalt:
        - 0.0
        - 0.15
        fc:
        - 30.0
        - 1000.0
        lp:
        - 0.3
        - 1.0
        beta:
        - 0.8
        - 8.0
        perc:
        - 0.05
        - 8.0
        maxbas:
        - 0.25
        - 10.0
        dttm:
        - -2.0
        - 2.0
        rfcf:
        - 0.7
        - 1.3
        resparea:
        - 0.0
        - 1.0
        cflux:
        - 0.0
        - 2.0
        khq:
        - 0.005
        - 0.8
        alpha:
        - 0.0
        - 2.0
        apex:
        - 0.1
        - 0.9
        k4:
        - 0.001
        - 0.2
