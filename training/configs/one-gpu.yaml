# The road network on one GPU, from BDD100K as it is downloaded, unpacked in $LBNET_DATA/bdd100k:
#   lbnet train one-gpu
extends: road.yaml
out: runs/one-gpu
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train}
  val:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: val}
  val_share: 0.2
  crops: null
  terms: Non-commercial use only, because of BDD100K.
fit:
  steps: 40000
  batch_size: 64  # on each GPU, so that batch norm sees as many on eight as on one
  shared_batch: false
  frozen_norm_share: 0.15
  clip_norm: 10.0
  ema_decay: 0.999
  checkpoint_steps: 2000
hardware: {accelerator: cuda, devices: 1, nodes: 1, workers: 8}
then: []  # one stage: any that `road.yaml` adds would bring its own batch size and data
