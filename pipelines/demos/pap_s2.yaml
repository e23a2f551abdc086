format: 1
title: Pulmonary pressure of a simulated patient, calibrated on six other simulated patients
about: >-
  The law that ties the simulated bandwidth to a pressure is invented. The calibration that is fitted to it says
  nothing about people.
blocks:
  patient: {type: S2Simulator, duration_s: 60, heart_rate_bpm: 70, bandwidth_hz: 290}
  method: {use: pap_s2}
  invented_law: {type: LinearMap, column: bandwidth_hz, to: pap_mmhg, unit: mmHg, coefficients: [0.2, -18]}
  truth: {type: ModeConfidence, column: pap_mmhg, width: 10}
  true_rate: {type: HRV}
wires:
  - patient.pcg -> method.pcg
  - patient.ecg -> method.ecg
  - patient.s2 -> invented_law -> truth
  - patient.beats -> true_rate
outputs:
  s2: method.s2
  fmax: method.fmax
  pap: method.pap
  hrv: method.hrv
  true_s2: invented_law
  true_pap: truth
  true_hrv: true_rate
headline: [pap.pap_mmhg, fmax.fmax_hz, fmax.spread_hz, fmax.beats, hrv.mean_rate_bpm]
plots:
  - {kind: series, of: s2, y: fmax_hz, title: Fmax of each beat}
  - {kind: histogram, of: s2, x: fmax_hz, title: Distribution of Fmax}
