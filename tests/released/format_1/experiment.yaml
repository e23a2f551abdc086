format: 1
title: Another envelope, or none
pipeline: pcg_heart_rate
recordings:
  - {name: rest, seeds: 2, simulate: {type: HeartSoundSimulator, heart_rate_bpm: 66}}
variants:
  tkeo: {}
  square: {swap: {energy: Square}}
  none: {bypass: energy}
