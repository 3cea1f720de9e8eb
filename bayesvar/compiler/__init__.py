"""From one day's step, written in PyTensor, to the kernels that run it."""
