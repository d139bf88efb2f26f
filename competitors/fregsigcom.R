# FRegSigCom's sparse function-on-function regression, cv.hd (Qi and Luo, 2018), at its defaults.
#| requires: FRegSigCom==0.3.0
#| install: "In R: remotes::install_version(\"FRegSigCom\", \"0.3.0\"). See docs/r.md."
#| models: function-on-function
#| warm_up: false
#| seconds: 2700
#| memory: 35
#| options: K.cv, s.n.basis, t.n.basis, thresh

# R would scan both factors of every matrix product for NaN. The data are finite, so this only saves time.
options(matprod = "blas")

fit <- function(data, ...) {
  as_list <- function(X) lapply(seq_len(dim(X)[2]), function(j) matrix(X[, j, ], nrow = dim(X)[1]))
  m_s <- length(data$grid_x)
  # The package builds its response basis on [0, 1], and takes each feature's points as evenly spaced.
  t <- (data$grid_y - min(data$grid_y)) / diff(range(data$grid_y))
  if (diff(range(diff(data$grid_x))) > 1e-6 * diff(range(data$grid_x))) {
    warning("FRegSigCom treats the uneven feature grid as even")
  }

  model <- cv.hd(as_list(data$X), data$Y, rep(list(data$grid_x), dim(data$X)[2]), t, ...)
  estimate <- getcoef.hd(model)

  selected <- which(vapply(estimate$beta, function(surface) any(surface != 0), logical(1)))
  surfaces <- vapply(estimate$beta[selected], identity, matrix(0, m_s, length(t)))
  list(
    selected = selected,
    coef = aperm(surfaces, c(3, 1, 2)),
    intercept = estimate$mu,
    quadrature = rep(diff(range(data$grid_x)) / m_s, m_s),
    predict = function(X) pred.hd(model, as_list(X)),
    info = list(n_components = model$opt.K)
  )
}
