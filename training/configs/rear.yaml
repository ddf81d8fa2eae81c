# The shipped rear network, on the shipped road network's backbone.
network: rear
out: runs/rear-learned
detector: shipped
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train, weight: 1.5}
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train, weight: 3.0}
  crops: ${LBNET_DATA}/gti
  simulated_frames: 7000
  terms: Non-commercial use only, because of BDD100K and KITTI (CC BY-NC-SA 3.0). It holds the road network's backbone, whose terms apply too.
fit: {steps: 7000, batch_size: 10, optimizer: muon, learning_rate: 0.001, weight_decay: 0.02, checkpoint_steps: 1500}
