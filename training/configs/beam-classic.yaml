# The shipped SVM.
function: beam
method: classic
out: runs/beam-classic
# At the paper's false alarm rate of 0.066 it stays dipped on empty roads, and at 0.013 it misses half the traffic.
options: {examples: 24000, described_in: long, false_alarm_rate: 0.025}
search:
  colour: [false, true]
  hu_weight: [0.3, 1]
  k: [-1, 0.5, 2]
  segmentation: [threshold, log]
  hu: [hupkens, plain, "off"]
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: train}
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train}
  val:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k_large", split: val}
  val_share: 0.5
  simulated_frames: 2000
  real_frames: 2600
  terms: Non-commercial use only, because of BDD100K.
