# Version 0.1's network for single lights.
function: beam
method: learned
out: runs/beam-learned
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train}
  val:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}
  simulated_frames: 7000
  real_frames: 2000
  pasted_frames: 3000
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0).
fit: {steps: 10000, batch_size: 256, learning_rate: 0.004, weight_decay: 0.05, checkpoint_steps: 2000, max_minutes: 60}
