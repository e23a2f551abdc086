format: 1
title: Heart rate from simulated heart sounds
params:
  heart_rate_bpm: 60
blocks:
  chest: {type: HeartSoundSimulator, duration_s: 30, heart_rate_bpm: "${heart_rate_bpm}"}
  spare: {type: Gain, factor: 1e-6, bypass: true}
  method: {use: pcg_heart_rate, amplify.factor: 3, optional: true, about: the method}
wires:
  - chest.sound -> spare -> method.sound
outputs:
  beats: method.beats
  hrv: method.hrv
headline: [hrv.mean_rate_bpm]
plots:
  - {kind: histogram, of: beats, x: interval_s, title: Intervals}
