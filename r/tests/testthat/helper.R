# Sizes all differ, so that a transposed array cannot pass.
simulated <- function(n = 90) {
  set.seed(1)
  X <- aperm(apply(array(rnorm(n * 6 * 11), c(n, 6, 11)), 1:2, cumsum), c(2, 3, 1))
  d <- data.frame(age = runif(n, 20, 80), years = runif(n, 1, 5), id = rep(seq_len(n / 3), 3))
  d$site <- factor(sample(c("south", "north", "east"), n, TRUE), c("south", "north", "east"))
  d$pulse <- X[, 2, ]
  d$steps <- X[, 5, 1:8]
  colnames(d$pulse) <- paste0("h", 1:11)
  signal <- rowMeans(d$pulse[, 6:11])
  d$y <- signal + 3 * (d$site == "north") + d$age / 15 + rnorm(n, sd = 0.5)
  d$state <- factor(ifelse(2 * signal + rlogis(n) > 0, "ill", "well"), c("well", "ill"))
  d$grade <- cut(2 * signal + rlogis(n), c(-Inf, -2, 2, Inf), c("low", "mid", "high"))
  d$stops <- rpois(n, d$years * exp(signal / 3))
  d$time <- rexp(n, exp(signal / 2))
  d$event <- runif(n) < 0.8
  list(X = X, Y = X[, 2, 1:7] - X[, 5, 5:11] + rnorm(n * 7, sd = 0.5), d = d)
}
example <- simulated()
X <- example$X
Y <- example$Y
d <- example$d

# Evaluate Python code on copies of these values, made from their numbers alone, without the package's conversions.
in_python <- function(code, ...) {
  python_module("for_r")
  reticulate::py_run_string("import numpy as np, pandas as pd, fasten")
  for (name in ...names()) {
    value <- list(...)[[name]]
    reticulate::py_set_attr(reticulate::import_main(), name, as.vector(value))
    if (is.numeric(value)) {
      shape <- toString(dim(value) %||% length(value))
      reticulate::py_run_string(sprintf("%s = np.reshape(%s, [%s], order='F').copy()", name, name, shape))
    }
  }
  for (line in utils::head(code, -1)) reticulate::py_run_string(line)
  reticulate::py_eval(code[length(code)])
}

expect_numbers <- function(object, expected) {
  testthat::expect_equal(as.vector(object), as.vector(expected), tolerance = 1e-6)
}

expect_refusal <- function(object, text) testthat::expect_error(object, text, fixed = TRUE, class = "fasten_error")

curves_fit <- fasten_plus(X, Y, grid_x = 0:10, grid_y = 2^(0:6))
formula_fit <- fasten_plus(y ~ age + site + pulse + steps, d)
