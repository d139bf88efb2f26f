channels: [conda-forge]
dependencies: [r-grpreg]
