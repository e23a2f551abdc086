format: 1
title: Six simulated minutes in bed, with a minute and a half out of it
blocks:
  sleeper: {type: BCGSimulator, rate_hz: 100, duration_s: 360, heart_rate_bpm: 58, breathing_n: 3, away_s: [[150, 240]]}
  method: {use: bcg_bed_night}
  true_hrv: {use: hrv}
  true_night: {type: CompareValues, values: {in_bed_h: 0.075, bed_exits: 1}}
  true_breathing: {type: CompareValues, values: {mean_rate_per_min: 15}}
wires:
  - sleeper.force -> method
  - sleeper.beats -> true_hrv
  - method.night -> true_night
  - method.breathing -> true_breathing
outputs:
  epochs: method.epochs
  night: method.night
  hrv: method.hrv
  nn: method.nn
  breathing: method.breathing
  true_night: true_night.others
  true_hrv: true_hrv
  true_nn: true_hrv.nn
  true_breathing: true_breathing.others
headline: [night.in_bed_h, night.bed_exits, hrv.mean_rate_bpm, nn.rmssd_ms, breathing.mean_rate_per_min]
plots:
  - {kind: timeline, of: epochs, x: state, title: The night (simulated)}
