# What `lbnet adapt` trains with. It fills in the data, the parent and the minutes; change the rest with --set.
network: road
task: lbnet_training.tasks.road.retention.RetainingTask
init: shipped
out: runs/adapt
data: {simulated_frames: 240, pasted_frames: 120, far_lamp_frames: 60, memory_gb: 1.5}
fit:
  steps: 20000
  batch_size: 16
  optimizer: muon
  learning_rate: 0.0005
  weight_decay: 0.0
  frozen_norm_share: 1.0  # one camera's statistics would undo the net for every other
  clip_norm: 10.0
  ema_decay: 0.99
  checkpoint_steps: 500
