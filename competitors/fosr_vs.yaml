channels: [conda-forge]
dependencies: [r-refund, r-grpreg]
