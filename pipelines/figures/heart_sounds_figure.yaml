format: 1
title: Heart rate from heart sounds, as in the patent's figure
source: ES 2 680 478 T3, figure 9
about: The document's steps alone. They find beats in any noise; pcg_heart_rate adds a check for a heartbeat.
params:
  min_bpm: 42      # 0.7 Hz
  max_bpm: 219.6   # 3.66 Hz
inputs:
  sound: {about: microphone or stethoscope on the chest, names: [pcg]}   # step 902
blocks:
  # step 904
  amplify: {type: Gain, factor: 2, about: "amplified, never clipped"}
  # step 906: the envelope
  square: {type: Square, about: loud parts grow and quiet ones shrink}
  # An addition: at an audio rate, TKEO would magnify the band-pass's tiny errors into peaks.
  decimate: {type: Decimate, to_hz: "${max(100, max_bpm / 2.2)}", needs_hz: 40, average_first: true, about: the band lies far below the new rate}
  # step 906
  band: {type: BandPass, low_hz: "${min_bpm / 60}", high_hz: "${max_bpm / 60}", order: 2, zero_phase: true, about: the range of heart rates}
  energy: {type: TKEO, about: the envelope}
  # step 908
  peaks: {type: PeakDetect, rule: running_mean, about: maxima above the mean since the last peak}
  # claims 2 to 5
  correct: {type: FCMCorrect, about: false peaks dropped and missed ones added}
  # step 910
  hrv: {use: hrv, min_interval_s: "${min(0.2, 45 / max_bpm)}", max_interval_s: "${max(3, 100 / min_bpm)}"}
wires:
  - sound -> amplify -> square -> decimate -> band -> energy -> peaks -> correct.peaks
  - energy -> correct.envelope
  - correct -> hrv
outputs:
  beats: correct
  rate: hrv.rate
  hrv: hrv.hrv
  nn: hrv.nn
headline: [hrv.mean_rate_bpm, nn.sdnn_ms, nn.rmssd_ms]
