"""The Numba kernels of fastjpm: numbers and arrays in, numbers and arrays out. Private; see `fastjpm.jit`."""
