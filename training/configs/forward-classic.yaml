# The shipped cascades: plain Haar, LBP and adaptive global Haar.
function: forward
method: classic
out: runs/forward-classic
options: {variant: aghaar, fusion: true, stages: 13, mining_frames: 200}
data:
  train:
    - {format: kitti, path: "${LBNET_DATA}/kitti", split: train}
  crops: ${LBNET_DATA}/gti
  terms: Non-commercial use only, because of KITTI (CC BY-NC-SA 3.0). The terms of GTI are not confirmed.
