# Function-on-scalar regression with variable selection, fosr.vs from the package refund (Chen, Goldsmith and Ogden, 2016).
# All is at its defaults but `method`, whose default selects nothing. This is the one of its help page's example.
#| title: fosr.vs
#| requires: refund, grpreg
#| environment: fosr_vs.yaml
#| models: function-on-scalar
#| options: nbasis, epsilon, max.iter_num
#| choices: {method: [grMCP, grSCAD, grLasso, ls]}
#| warm_up: false
#| seconds: 30000
#| memory: 3000

# fosr.vs stops at max.iter_num without a word, and its result does not say so.
trace("fosr.vs", print = FALSE, exit = quote(
  if (sum((f - d)^2) > epsilon) warning("fosr.vs had not converged after ", num.iter, " iterations")
))

fit <- function(data, method = "grMCP", ...) {
  if (diff(range(diff(data$grid_y))) > 1e-6 * diff(range(data$grid_y))) warning("fosr.vs treats the uneven grid as even")
  # fosr.vs drops the constant that cv.grpreg fits, which shifts its curves unless the data are centred.
  frame <- as.data.frame(sweep(data$X, 2, colMeans(data$X)))
  frame$Y <- sweep(data$Y, 2, colMeans(data$Y))
  model <- fosr.vs(Y ~ ., data = frame, method = method, ...)
  slopes <- model$coefficients[-1, , drop = FALSE]
  selected <- which(rowSums(slopes != 0) > 0)
  intercept <- colMeans(data$Y) + model$coefficients[1, ] - drop(colMeans(data$X) %*% slopes)
  list(selected = selected, coef = slopes[selected, , drop = FALSE], intercept = intercept)
}
