format: 1
title: The two scales
about: >-
  The paper's two bathroom scales differ in their damping: the Smart Weigh rings for seconds, the Handi Works does
  not. Both stand here under the same simulated people, and their beat intervals are judged against the ECG.
pipeline: bcg_scale_bench
set: {duration_s: 30}
recordings: {seeds: 5}
variants:
  handi_works: {}
  smart_weigh: {set: {scale.damping: 0.003732}}
score: {metric: score.interval_error_ms, best: lowest}
