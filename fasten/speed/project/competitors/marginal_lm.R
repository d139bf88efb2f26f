# A linear model for each feature, through small functions of its own, which R compiles.
#| models: scalar-on-function

steps <- lapply(1:3, function(k) function(x) {
  for (i in 1:3) x <- if (i > k) x + i else x - mean(x)
  x
})

explained <- function(curves, y) {
  x <- rowMeans(curves)
  for (step in steps) x <- step(x)
  summary(lm(y ~ x))$r.squared
}

fit <- function(data) list(selected = order(-vapply(1:20, function(j) explained(data$X[, j, ], data$Y), 0))[1:3])
