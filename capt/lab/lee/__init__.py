"""Lee et al.: unsupervised discovery of error patterns."""
