# glmnet's multi-response elastic net on FPC scores, tuned by cv.glmnet at its defaults.
#| requires: glmnet
#| models: function-on-function
#| seconds: 4

fit <- function(data, n_components = 3, alpha = 0.5) {
  p <- dim(data$X)[2]
  w <- (c(diff(data$grid_x), 0) + c(0, diff(data$grid_x))) / 2  # the trapezoid rule
  # Orthonormal in L2([0, 1]). On a larger scale, the ridge part of the penalty would dominate.
  response_basis <- prcomp(data$Y, rank. = n_components)$rotation * sqrt(ncol(data$Y))
  response <- scale(data$Y, scale = FALSE) %*% response_basis / ncol(data$Y)
  onto_grid_x <- function(f) approx(seq(0, 1, length.out = length(f)), f, n = length(w))$y
  basis <- apply(response_basis, 2, onto_grid_x)
  scores <- do.call(cbind, lapply(1:p, function(j) data$X[, j, ] %*% (w * basis)))

  model <- cv.glmnet(scores, response, family = "mgaussian", alpha = alpha)
  beta <- as.matrix(do.call(cbind, coef(model))) %*% t(response_basis)  # the intercept, then a row for each score

  feature <- c(0, rep(1:p, each = ncol(basis)))
  selected <- setdiff(feature[rowSums(beta != 0) > 0], 0)
  surfaces <- array(0, c(length(selected), length(w), ncol(data$Y)))
  for (k in seq_along(selected)) surfaces[k, , ] <- basis %*% beta[feature == selected[k], ]
  list(selected = selected, coef = surfaces, intercept = colMeans(data$Y) + beta[1, ])
}
