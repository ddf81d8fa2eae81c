# Version 0.1's mirror head, on its vehicle detector.
function: mirror
method: learned
out: runs/mirror-learned
detector: shipped
data:
  train:
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, weight: 4}
  crops: ${LBNET_DATA}/gti
  simulated_frames: 2000
  pasted_frames: 6000
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0). It holds the vehicle detector, whose terms apply too.
fit: {steps: 2000, batch_size: 32, learning_rate: 0.005, checkpoint_steps: 1000, max_minutes: 30}
