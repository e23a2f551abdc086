format: 1
about: Six simulated patients, on whom the demo of this name is calibrated before it runs.
simulator: patient
cases:
  - {seed: 1, duration_s: 45, heart_rate_bpm: 74, bandwidth_hz: 170}
  - {seed: 2, duration_s: 45, heart_rate_bpm: 86, bandwidth_hz: 215}
  - {seed: 3, duration_s: 45, heart_rate_bpm: 70, bandwidth_hz: 260}
  - {seed: 4, duration_s: 45, heart_rate_bpm: 92, bandwidth_hz: 310}
  - {seed: 5, duration_s: 45, heart_rate_bpm: 78, bandwidth_hz: 360}
  - {seed: 6, duration_s: 45, heart_rate_bpm: 82, bandwidth_hz: 410}
x: fmax.fmax_hz
y: true_pap.pap_mmhg
calibrates: method/calibration
