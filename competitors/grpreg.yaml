channels: [conda-forge, nodefaults]
dependencies: [r-grpreg]
