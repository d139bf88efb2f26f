channels: [conda-forge, nodefaults]
dependencies: [r-refund]
