format: 1
title: ADC bits against rate error
about: >-
  The bed sensor's bench with converters of fewer and fewer bits, on simulated sleepers. The rate is judged against
  the ECG that is simulated with them.
pipeline: bcg_bed_bench
set: {duration_s: 90}
recordings: {seeds: 4}
grid:
  adc.bits: [2, 3, 4, 5, 6, 8, 10, 12]
# The bench scores itself, so no reference is named. A converter that leaves no rate at all counts as 60 bpm off.
score: {metric: score.rate_error_bpm, best: nearest_zero, missing: 60}
