# A scalar response that follows the means of three of twenty curves.
#| model: scalar-on-function
#| megabytes: 0.4

simulate <- function(n = 100) {
  X <- array(rnorm(2 * n * 20 * 25), c(2 * n, 20, 25))
  Y <- rowSums(rowMeans(X[, 1:3, ], dims = 2)) + 0.2 * rnorm(2 * n)
  list(X = X[1:n, , ], Y = Y[1:n], X_test = X[-(1:n), , ], Y_test = Y[-(1:n)], support = 1:3)
}
