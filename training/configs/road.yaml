# The shipped road network. docs/training.md has the two commands that make `model_labelled`.
network: road
out: runs/road-learned
options:
  far_lamps: {class_path: lbnet.nets.far_lamps.FarLampHead}
  conditions: {class_path: lbnet.nets.heads.ConditionHead}
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, weight: 2.0}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train, weight: 2.0}
    - {format: masks, path: "${LBNET_DATA}/camvid", weight: 0.2}
    - {format: coco, path: "${LBNET_DATA}/model_labelled/camvid", weight: 0.8}
    - {format: coco, path: "${LBNET_DATA}/model_labelled/unlabelled"}
  val:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: val}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: val}
  val_share: 0.5
  crops: ${LBNET_DATA}/gti
  simulated_frames: 2400
  pasted_frames: 1050
  far_lamp_frames: 7000
  distant_lamp_frames: 5000
  glow_frames: 4500
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0). The terms of GTI, CamVid and DAD are not confirmed.
fit:
  steps: 60000
  batch_size: 32
  shared_batch: true
  optimizer: muon
  learning_rate: 0.003
  weight_decay: 0.05
  frozen_norm_share: 0.15
  ema_decay: 0.998
  checkpoint_steps: 1000
then:
  # The head of far lamps alone, with more distant traffic. Its examples take a fifth of the time.
  - task: lbnet_training.tasks.road.far_task.FarLampTask
    data: {distant_lamp_frames: 16000}
    fit: {steps: 13000, batch_size: 48}
  # The head for conditions alone, with more glows. The far lamps' frames only validate, and calibrate INT8.
  - task: lbnet_training.tasks.road.condition_task.ConditionTask
    data: {glow_frames: 15000, far_lamp_frames: 2000, distant_lamp_frames: 2000}
    fit: {steps: 5000, batch_size: 48}
