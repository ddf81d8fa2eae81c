# The shipped cascades: plain Haar, LBP and adaptive global Haar. The best of the three becomes the default.
function: forward
method: classic
out: runs/forward-classic
options: {stages: 22, hit_rate: 0.975, features: 100, examples: 5000, mining_frames: 600}
search:
  variant: [haar, lbp, aghaar]
  amberest_deg: [10, 20, 35, 52]
  slack: [1, 2, 3, 5]
  min_saturation: [0.3, 0.4, 0.5, 0.6]
  min_value: [0.16, 0.3, 0.5]
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, weight: 1.5}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train, weight: 6}  # few frames, of another camera
  crops: ${LBNET_DATA}/gti
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0). The terms of GTI are not confirmed.
