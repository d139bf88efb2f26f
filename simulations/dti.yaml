channels: [conda-forge]
dependencies: [r-refund]
