channels: [conda-forge, nodefaults]
dependencies: [r-refund, r-grpreg]
