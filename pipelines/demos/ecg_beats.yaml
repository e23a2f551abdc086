format: 1
title: Beats of a simulated ECG with an inverted lead, hum and ectopic beats
blocks:
  lead: {type: ECGSimulator, duration_s: 60, r_wave_mv: -1, hum_mv: 0.1, noise_mv: 0.03, ectopic_share: 0.1}
  method: {use: ecg_beats}
  truth: {use: hrv}
  score: {type: MatchBeats}
wires:
  - lead.ecg -> method
  - lead.beats -> truth
  - method.beats -> score.found
  - lead.beats -> score.reference
outputs:
  beats: method.beats
  hrv: method.hrv
  nn: method.nn
  true_beats: lead.beats
  true_hrv: truth
  true_nn: truth.nn
  score: score.score
headline: [hrv.mean_rate_bpm, nn.rmssd_ms, hrv.beats, score.f1]
plots:
  - {kind: series, of: beats, y: interval_s, title: Intervals between beats}
