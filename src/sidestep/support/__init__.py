"""What every layer needs: errors, arrays, kernels, threads and progress."""
