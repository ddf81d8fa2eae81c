# Fine-tunes the whole road network on your own frames. The simulated ones keep far lamps and empty roads in mind:
#   lbnet train finetune-beam data.train.0.path=FOLDER
extends: finetune.yaml
functions: [beam, forward]
out: runs/finetune-beam
data: {simulated_frames: 100, pasted_frames: 50, far_lamp_frames: 600}
