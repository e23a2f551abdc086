format: 1
title: Tuning three parameters of the heart-sound method at once
about: >-
  32 sets of values are drawn from three ranges, and tried on four simulated people. Each person is then left out in
  turn, which gives the score to expect of the chosen values on somebody new.
pipeline: pcg_heart_rate
recordings:
  - {name: slow, group: slow, seeds: 2, simulate: {type: HeartSoundSimulator, duration_s: 30, heart_rate_bpm: 55, noise_level: 0.25}}
  - {name: calm, group: calm, seeds: 2, simulate: {type: HeartSoundSimulator, duration_s: 30, heart_rate_bpm: 70, noise_level: 0.3}}
  - {name: loud_s2, group: loud_s2, seeds: 2, simulate: {type: HeartSoundSimulator, duration_s: 30, s2_level: 0.9, noise_level: 0.2}}
  - {name: fast, group: fast, seeds: 2, simulate: {type: HeartSoundSimulator, duration_s: 30, heart_rate_bpm: 110, noise_level: 0.3}}
draws:
  count: 32
  ranges:
    band.low_hz: {from: 0.3, to: 1.2, scale: log}
    band.high_hz: {from: 1.5, to: 5}
    correct.tolerance: {from: 0.05, to: 0.4}
score: {as: beats}
