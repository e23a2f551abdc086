format: 1
title: Heart rate from a simulated bed sensor and its electronics
extends: bcg_bed_bench
params:
  duration_s: 120
