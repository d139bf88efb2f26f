# FPC scores for methods that work on matrices, and the way back to surfaces. Every R method can call these.
# model/fpc.py is the same in Python, and has the full description.

# `n_components` is K = L, or c(K, L). Returns X (n × p·L), Y (n × K), and the feature of each column of X.
fpc_scores <- function(data, n_components = 5) {
  counts <- rep_len(n_components, 2)
  n <- dim(data$X)[1]
  features <- lapply(seq_len(dim(data$X)[2]), function(j) {
    .fpc(matrix(if (is.null(data$grid_x)) data$X[, j] else data$X[, j, ], n), data$grid_x, counts[2])
  })
  response <- .fpc(matrix(data$Y, n), data$grid_y, counts[1])
  list(
    X = do.call(cbind, lapply(features, `[[`, "scores")),
    Y = response$scores,
    feature = rep(seq_along(features), each = ncol(features[[1]]$basis)),
    components = list(features = features, response = response)
  )
}

# The answer for the model Y = offset + X B on the scores. A feature is selected if its rows of B are not zero.
fpc_fit <- function(fpc, B, offset = 0) {
  B <- as.matrix(B)
  if (!identical(dim(B), c(ncol(fpc$X), ncol(fpc$Y)))) {
    stop("B is ", nrow(B), " x ", ncol(B), ", expected ", ncol(fpc$X), " x ", ncol(fpc$Y))
  }
  response <- fpc$components$response
  selected <- unique(fpc$feature[rowSums(B != 0) > 0])
  to_curves <- response$size * t(response$basis)
  intercept <- response$mean + drop(rep_len(offset, ncol(B)) %*% to_curves)
  coef <- array(0, c(length(selected), length(fpc$components$features[[1]]$mean), ncol(to_curves)))
  for (k in seq_along(selected)) {
    own <- fpc$components$features[[selected[k]]]
    surface <- own$basis %*% B[fpc$feature == selected[k], , drop = FALSE] %*% to_curves / own$size
    coef[k, , ] <- surface
    intercept <- intercept - drop((own$mean * own$weights) %*% surface)
  }
  list(selected = selected, coef = coef, intercept = intercept)
}

trapezoid_weights <- function(grid) (c(diff(grid), 0) + c(0, diff(grid))) / 2

.fpc <- function(values, grid, count) {
  weights <- if (is.null(grid)) 1 else trapezoid_weights(grid)
  shifted <- sweep(values, 2, values[1, ])  # So that a constant variable becomes exactly zero.
  centred <- sweep(shifted, 2, colMeans(shifted))
  parts <- svd(sweep(centred, 2, sqrt(weights), "*"), nu = 0)
  kept <- seq_len(min(count, length(parts$d)))
  total <- sum(parts$d^2)
  basis <- sweep(parts$v[, kept, drop = FALSE] / sqrt(weights), 2, parts$d[kept]^2 > 1e-12 * total, "*")
  size <- if (total > 0) sqrt(total / nrow(values)) else 1
  list(mean = colMeans(values), weights = weights, basis = basis, size = size, scores = centred %*% (weights * basis) / size)
}
