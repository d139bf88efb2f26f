# Marginal covariances on bootstrap samples: a fit that spends its time on fresh memory.
#| models: scalar-on-function

fit <- function(data) {
  covariances <- replicate(50, {
    rows <- sample(length(data$Y), replace = TRUE)
    abs(rowMeans(colMeans(data$X[rows, , ] * data$Y[rows])))
  })
  list(selected = order(-rowSums(covariances))[1:3])
}
