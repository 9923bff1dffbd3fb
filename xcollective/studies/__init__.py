"""Model selection, sweeps, and the experiments of the paper."""
