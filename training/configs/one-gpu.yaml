# The vehicle detector on one GPU:
#   lbnet train training/configs/one-gpu.yaml
# Change `extends` for another net.
extends: forward.yaml
fit: {batch_size: 64}
hardware: {accelerator: cuda, devices: 1, nodes: 1, precision: bf16-mixed, workers: 8}
