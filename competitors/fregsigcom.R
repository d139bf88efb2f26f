# FRegSigCom's sparse regression at its defaults: cv.hd (Qi and Luo, 2018), and cv.msof.hd for a scalar response.
#| title: FRegSigCom
#| requires: FRegSigCom==0.3.0
#| install: "In R: remotes::install_version(\"FRegSigCom\", \"0.3.0\"). See docs/r.md."
#| models: function-on-function, scalar-on-function
#| warm_up: false
#| seconds: 2700
#| memory: 35
#| options: K.cv, s.n.basis, t.n.basis, thresh, n.basis, upper.comp

# R would scan both factors of every matrix product for NaN. The data are finite, so this only saves time.
options(matprod = "blas")

as_list <- function(X) lapply(seq_len(dim(X)[2]), function(j) matrix(X[, j, ], nrow = dim(X)[1]))

fit <- function(data, ...) {
  if (diff(range(diff(data$grid_x))) > 1e-6 * diff(range(data$grid_x))) {
    warning("FRegSigCom treats the uneven feature grid as even")
  }
  m_s <- length(data$grid_x)
  step <- diff(range(data$grid_x)) / m_s  # Its integral is the rectangle rule.
  grids <- rep(list(data$grid_x), dim(data$X)[2])
  answer <- if (is.null(data$grid_y)) scalar_response(data, grids, step, ...) else curve_response(data, grids, ...)
  c(answer, list(quadrature = rep(step, m_s)))
}

curve_response <- function(.data, .grids, ...) {
  t <- (.data$grid_y - min(.data$grid_y)) / diff(range(.data$grid_y))  # It builds its response basis on [0, 1].
  model <- cv.hd(as_list(.data$X), .data$Y, .grids, t, ...)
  estimate <- getcoef.hd(model)

  selected <- which(vapply(estimate$beta, function(surface) any(surface != 0), logical(1)))
  surfaces <- vapply(estimate$beta[selected], identity, matrix(0, length(.data$grid_x), length(t)))
  list(
    selected = selected,
    coef = aperm(surfaces, c(3, 1, 2)),
    intercept = estimate$mu,
    predict = function(X) pred.hd(model, as_list(X)),
    info = list(n_components = model$opt.K)
  )
}

# The package gives no coefficient curves here. But its predictions are linear, and see a feature only through its
# B-splines. So the prediction for each spline, put in as the only feature that is not zero, gives the curve.
scalar_response <- function(.data, .grids, .step, ...) {
  model <- cv.msof.hd(as_list(.data$X), .data$Y, .grids, ...)
  predict <- function(X) drop(pred.msof.hd(model, as_list(X)))
  splines <- model$wb[[1]]
  selected <- which(colSums(matrix(as.matrix(model$Beta)[, 1] != 0, ncol(splines))) > 0)

  probes <- array(0, c(1 + ncol(splines), dim(.data$X)[-1]))
  intercept <- predict(probes)[1]
  parts <- svd(splines)
  rank <- parts$d > 1e-10 * parts$d[1]
  coef <- vapply(selected, function(j) {
    probes[1 + which(rank), j, ] <- t(parts$u[, rank])
    drop(parts$u[, rank] %*% (predict(probes)[1 + which(rank)] - intercept)) / .step
  }, numeric(nrow(splines)))
  list(selected = selected, coef = t(coef), intercept = intercept, predict = predict)
}
