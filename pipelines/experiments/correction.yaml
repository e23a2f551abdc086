format: 1
title: With and without FCMCorrect
about: >-
  FCMCorrect drops false peaks and adds missed ones, and takes the rhythm to be regular. Simulated heart sounds with a
  clear S2 show what it gains; those with premature beats show what it costs.
pipeline: pcg_heart_rate
recordings:
  - {name: slow, seeds: 4, simulate: {type: HeartSoundSimulator, heart_rate_bpm: 55}}
  - {name: noisy, seeds: 4, simulate: {type: HeartSoundSimulator, heart_rate_bpm: 75, noise_level: 0.5}}
  - {name: premature, seeds: 4, simulate: {type: HeartSoundSimulator, heart_rate_bpm: 75, ectopic_share: 0.15}}
variants:
  with: {}
  without: {bypass: correct}
