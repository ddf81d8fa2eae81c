# Fine-tunes the shipped road network for vehicles and people, on your own frames:
#   lbnet train finetune data.train.0.path=FOLDER
network: road
functions: [forward]
init: shipped
out: runs/finetune
data:
  train:
    - {path: frames, hold_out: 0.2}
fit: {steps: 500, batch_size: 16, optimizer: muon, learning_rate: 0.0003, checkpoint_steps: 250}
