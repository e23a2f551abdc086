format: 1
title: A simulated quarter of an hour of sleep, at the neck
blocks:
  sleeper:
    type: NightSimulator
    duration_s: 900
    apneas_per_hour: 16
    hypopneas_per_hour: 12
    turns_per_hour: 4
    obstructive_share: 0.5
    sighs_per_hour: 6
    borderline_per_hour: 6
    sway_deg: 0.1
  method: {use: neck_accelerometer}
  true_hrv: {use: hrv}
  true_spectral: {type: SpectralHRV}
  true_breathing: {type: BreathingRhythm}
  true_apnea: {type: EventsPerHour, kinds: [apnea, hypopnea]}
  true_snore: {type: EventsPerHour}
  beat_score: {type: MatchBeats}
  apnea_score: {type: MatchIntervals}
  snore_score: {type: MatchIntervals}
wires:
  - sleeper.acceleration -> method
  - sleeper.beats -> true_hrv
  - sleeper.beats -> true_spectral
  - sleeper.breaths -> true_breathing
  - sleeper.apneas -> true_apnea.events
  - sleeper.acceleration -> true_apnea.signal
  - sleeper.snores -> true_snore.events
  - sleeper.acceleration -> true_snore.signal
  - method.beats -> beat_score.found
  - sleeper.beats -> beat_score.reference
  - method.apneas -> apnea_score.found
  - sleeper.apneas -> apnea_score.reference
  - method.snores -> snore_score.found
  - sleeper.snores -> snore_score.reference
outputs:
  beats: method.beats
  breaths: method.breaths
  apneas: method.apneas
  snores: method.snores
  rate: method.rate
  true_apneas: sleeper.apneas
  true_turns: sleeper.turns
  night: method.night
  hrv: method.hrv
  nn: method.nn
  spectral_hrv: method.spectral_hrv
  breathing: method.breathing
  apnea: method.apnea
  snore: method.snore
  true_hrv: true_hrv
  true_nn: true_hrv.nn
  true_spectral_hrv: true_spectral
  true_breathing: true_breathing.summary
  true_apnea: true_apnea
  true_snore: true_snore
  beat_score: beat_score.score
  apnea_score: apnea_score
  snore_score: snore_score
headline:
  - hrv.mean_rate_bpm
  - nn.rmssd_ms
  - spectral_hrv.lf_ms2
  - spectral_hrv.hf_ms2
  - breathing.mean_rate_per_min
  - apnea.apnea_events
  - apnea.hypopnea_events
  - snore.events
  - beat_score.f1
  - apnea_score.f1
  - snore_score.f1
plots:
  - {kind: timeline, of: apneas, x: kind, title: Found}
  - {kind: timeline, of: true_apneas, x: kind, title: Simulated}
  - {kind: timeline, of: snores, title: Snores}
  - {kind: timeline, of: true_turns, title: Turns in bed}
  - {kind: series, of: rate, y: rate_bpm, title: Heart rate}
  - {kind: series, of: breaths, y: rate_per_min, title: Breathing rate}
