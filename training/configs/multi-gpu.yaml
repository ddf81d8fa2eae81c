# As `one-gpu`, on every GPU of one machine:
#   lbnet train multi-gpu
extends: one-gpu.yaml
out: runs/multi-gpu
hardware: {devices: -1}
