# The alarm on simulation alone, which needs no data and takes on no data set's terms.
task: alarm
out: runs/alarm-simulated
simulated: {hours: 35, crashes: 24000, near_misses: 12000}
noise:
  range_noise: 0.015
  range_noise_sigmas: 0.18
  range_drift_sigmas: 0.225
  range_drift_rad: 0.00015
  hidden_drift: 0.125
  edge_noise: 0.015
  edge_noise_rad: 0.001
  edge_drift: 0.1
  growth_noise_rad: 0.0003
  growth_drift: 0.01
  turn_drift_rad: 0.014
  ahead_acceleration_mps2: 1
  ahead_jerk_mps3: 1
  sideways_acceleration_mps2: 0.5
  sideways_jerk_mps3: 0.6
  adaptation: 1
existence: {seen: 1.1, per_score: 1.0, per_frame_share: -9.0, missed: -1.33}
terms: Fitted on simulated traffic alone, so no data set's terms apply.
