channels: [conda-forge]
dependencies: [r-spls]
