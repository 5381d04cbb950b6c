"""Speaker adaptation of Gaussian means: MLLR, and Luo et al.'s regularized form."""
