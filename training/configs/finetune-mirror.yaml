# Fine-tunes the shipped rear network on your own frames:
#   lbnet train finetune-mirror data.train.0.path=FOLDER
network: rear
init: shipped
out: runs/finetune-mirror
data:
  train:
    - {path: frames}
  simulated_frames: 200
fit: {steps: 500, batch_size: 10, optimizer: muon, learning_rate: 0.0003, checkpoint_steps: 250}
