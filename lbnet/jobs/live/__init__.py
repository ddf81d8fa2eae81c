"""Live runs: a worker process for each camera, and a supervisor that owns the outputs and never perceives."""
