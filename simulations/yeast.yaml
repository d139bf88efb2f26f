channels: [conda-forge, nodefaults]
dependencies: [r-spls]
