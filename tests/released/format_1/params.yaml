format: 1
about: a faster heart
heart_rate_bpm: 90
method: {band.high_hz: 3}
