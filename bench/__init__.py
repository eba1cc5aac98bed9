"""The benchmarks, and the experiments of the paper."""
