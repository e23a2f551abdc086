format: 1
title: Heart and breathing rate from a simulated weighing scale, beside the paper's figures
extends: bcg_scale_bench
blocks:
  true_lines: {type: CompareValues, values: {heart_hz: 0.97, baseband_hz: 0.21, sidebands_hz: 0.21}}
wires:
  - method.breathing -> true_lines
outputs:
  true_breathing: true_lines.others
