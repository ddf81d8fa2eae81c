# The shipped road network.
network: road
out: runs/road-learned
options:
  far_lamps: {class_path: lbnet.nets.far_lamps.FarLampHead}
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, weight: 1.5}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train, weight: 1.2}
    - {format: masks, path: "${LBNET_DATA}/camvid", weight: 0.3}
  val:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: val}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: val}
  val_share: 0.5
  crops: ${LBNET_DATA}/gti
  simulated_frames: 2000
  pasted_frames: 700
  far_lamp_frames: 10800
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0). The terms of GTI and CamVid are not confirmed.
fit: {steps: 4000, batch_size: 24, optimizer: muon, learning_rate: 0.004, weight_decay: 0.05, checkpoint_steps: 2000}
# Warm restarts, each with other crops, and with the false finds of the model before it.
then:
  - {seed: 1, data: {mined_share: 0.07}, fit: {steps: 9000}}
  - {seed: 2, data: {mined_share: 0.07, train.2.weight: 2.0}, fit: {steps: 15500, learning_rate: 0.0035}}
  - {seed: 3, data: {mined_share: 0.07, train.2.weight: 2.0}, fit: {steps: 13000, batch_size: 48, shared_batch: true, learning_rate: 0.004}}
  # The head of far lamps alone, with distant traffic.
  - seed: 4
    task: lbnet_training.road.far_task.FarLampTask
    data: {distant_lamp_frames: 16000}
    fit: {steps: 13000, batch_size: 48, shared_batch: true, learning_rate: 0.003}
