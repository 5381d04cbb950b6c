"""Training and measurement. Nothing outside this package imports Lightning, Hydra or wandb."""
