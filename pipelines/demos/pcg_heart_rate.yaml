format: 1
title: Heart rate from simulated heart sounds
blocks:
  chest: {type: HeartSoundSimulator, duration_s: 60, heart_rate_bpm: 72, s2_level: 0.8, noise_level: 0.08}
  method: {use: pcg_heart_rate}
  truth: {use: hrv}
  score: {type: MatchBeats}
wires:
  - chest.sound -> method
  - chest.beats -> truth
  - method.beats -> score.found
  - chest.beats -> score.reference
outputs:
  beats: method.beats
  rate: method.rate
  hrv: method.hrv
  nn: method.nn
  true_beats: chest.beats
  true_hrv: truth
  true_nn: truth.nn
  score: score.score
headline: [hrv.mean_rate_bpm, nn.sdnn_ms, nn.rmssd_ms, hrv.beats, score.f1]
plots:
  - {kind: series, of: rate, y: rate_bpm, title: Heart rate}
  - {kind: poincare, of: beats, x: interval_s, title: Each interval against the one before}
