format: 1
title: A simulated scale's resonance, from a dropped ball
params:
  natural_rad_s: 241.66
  damping: 0.14064
blocks:
  ball: {type: KnockSimulator, rate_hz: 5000}
  scale: {type: SensorModel, kind: scale, natural_rad_s: "${natural_rad_s}", damping: "${damping}", noise_density: 1.0e-8}
  method: {use: identify_scale}
  truth: {type: CompareValues, values: {natural_rad_s: "${natural_rad_s}", damping: "${damping}"}}
wires:
  - ball -> scale -> method -> truth
outputs:
  resonance: method
  true_resonance: truth.others
headline: [resonance.natural_rad_s, resonance.damping]
