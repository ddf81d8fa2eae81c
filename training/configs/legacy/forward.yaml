# Version 0.1's two-crop vehicle detector, which the mirror network is built on.
function: forward
method: learned
out: runs/forward-learned
data:
  train:
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, weight: 4}
    - {format: masks, path: "${LBNET_DATA}/camvid", weight: 0.25}
  val:
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: val}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}
  crops: ${LBNET_DATA}/gti
  simulated_frames: 1200
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0). The terms of GTI and CamVid are not confirmed.
fit: {steps: 20000, batch_size: 32, learning_rate: 0.004, weight_decay: 0.05, checkpoint_steps: 2000, max_minutes: 120}
