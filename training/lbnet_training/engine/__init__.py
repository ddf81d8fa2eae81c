"""The training loop, and what every task needs of it: checkpoints, caches, optimisers and publishing."""
