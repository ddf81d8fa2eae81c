# The road network with its head for faults, glow and the horizon, in one run. No shipped model has that head.
network: road
out: runs/road-conditions
options:
  far_lamps: {class_path: lbnet.nets.far_lamps.FarLampHead}
  conditions: {class_path: lbnet.nets.heads.ConditionHead}
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, weight: 2.0}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train, weight: 2.0}
    - {format: masks, path: "${LBNET_DATA}/camvid", weight: 0.3}
  val:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: val}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: val}
  val_share: 0.5
  crops: ${LBNET_DATA}/gti
  simulated_frames: 2400
  pasted_frames: 1050
  far_lamp_frames: 5000
  distant_lamp_frames: 2500
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0). The terms of GTI and CamVid are not confirmed.
fit:
  steps: 5000
  batch_size: 32
  shared_batch: true
  optimizer: muon
  learning_rate: 0.002
  weight_decay: 0.05
  frozen_norm_share: 0.15
  checkpoint_steps: 1000
