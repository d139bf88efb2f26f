# The loop that a statistician would write: loop.R METHOD COUNT. It prints the median CPU seconds of a fit.
arguments <- commandArgs(trailingOnly = TRUE)
source("simulations/plain_r.R")
source(sprintf("competitors/%s.R", arguments[1]))
seconds <- errors <- numeric(as.integer(arguments[2]))
for (seed in seq_along(seconds)) {
  set.seed(seed)
  data <- simulate()
  started <- proc.time()
  answer <- fit(data)
  seconds[seed] <- sum((proc.time() - started)[1:2])
  if (!is.null(answer$predict)) errors[seed] <- mean((answer$predict(data$X_test) - data$Y_test)^2)
}
cat(median(seconds))
