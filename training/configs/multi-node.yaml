# As `one-gpu`, on two machines of four GPUs. On each, with its own rank:
#   torchrun --nnodes 2 --nproc-per-node 4 --node-rank RANK --master-addr FIRST_NODE -m lbnet train multi-node
extends: one-gpu.yaml
out: runs/multi-node
hardware: {devices: 4, nodes: 2}
