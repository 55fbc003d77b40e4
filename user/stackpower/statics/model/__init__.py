"""The traces' spectra, the pilot stacks, the objective and its kernels."""
