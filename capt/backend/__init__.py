"""What both engines build on: compiled kernels, padded batches and the choice of Triton."""
