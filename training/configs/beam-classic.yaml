# The shipped SVM.
function: beam
method: classic
out: runs/beam-classic
options: {segmentation: threshold, k: 0.5, hu: hupkens}
data:
  train:
    - {format: bdd100k, path: "${LBNET_DATA}/bdd100k", split: train}
  simulated_frames: 800
  real_frames: 200
  terms: Non-commercial use only, because of BDD100K.
