format: 1
title: Heart rate from heart sounds
extends: heart_sounds_figure
about: Beats, heart rate and HRV, with a verdict on whether to trust them.
blocks:
  # an addition: the figure's chain finds peaks in any noise
  check: {use: heartbeat, hop_s: 15, memory_s: 3, min_bpm: "${min_bpm * 5 / 6}", max_bpm: "${max_bpm}", about: no interval where no heartbeat is heard}
wires:
  - decimate -> check.power
  - correct -> check.beats
  - check -> hrv
outputs:
  beats: check
  coverage: check.coverage
headline: [coverage.trust, hrv.mean_rate_bpm, nn.sdnn_ms, nn.rmssd_ms]
plots:
  - {kind: series, of: rate, y: rate_bpm, title: Heart rate}
  - {kind: poincare, of: hrv.corrected, x: interval_s, title: Each NN interval against the one before}
