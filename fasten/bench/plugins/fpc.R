# FPC scores for methods that work on matrices, and the way back to surfaces. Every R method can call these.
# model/fpc.py has fpc_scores and fpc_fit in Python, with their full description.

# `n_components` is K = L, or c(K, L). Returns X (n × p·L), Y (n × K), and the feature of each column of X.
# With basis = "response", curves are projected on the response's FPCs if it is a curve too, as FAStEN does.
# A response of another family than "gaussian" is left as it is, and K is 1 or the number of three or more classes.
fpc_scores <- function(data, n_components = 5, basis = c("own", "response")) {
  if (!is.numeric(n_components) || !length(n_components) %in% 1:2 || any(n_components < 1 | n_components %% 1 != 0)) {
    stop("n_components must be a whole number from 1 up, or two of them")
  }
  counts <- rep_len(n_components, 2)
  n <- dim(data$X)[1]
  response <- if (.is_gaussian(data)) .fpc(matrix(data$Y, n), data$grid_y, counts[1]) else .as_it_is(data)
  shared <- if (match.arg(basis) == "response" && !is.null(data$grid_x) && !is.null(data$grid_y)) {
    .transfer(.fpc(data$Y, data$grid_y, min(counts[2], length(data$grid_x)))$basis, data$grid_y, data$grid_x)
  }
  features <- lapply(seq_len(dim(data$X)[2]), function(j) {
    .fpc(matrix(if (is.null(data$grid_x)) data$X[, j] else data$X[, j, ], n), data$grid_x, counts[2], shared)
  })
  .fpc_problem(features, response)
}

# As fpc_scores, with the K and L at which a method predicts best, unless `n_components` gives them.
# `error(fpc)` is its cross-validated squared error on fpc$Y: a sum over the columns, and a mean over the rows.
# For another family it is the cross-validated deviance for each row, and only L is chosen.
# competitors/_tuning.py has the same search in Python, and the reasons for its constants.
fpc_tuned <- function(data, error, n_components = NULL, basis = "own") {
  if (!is.null(n_components)) return(fpc_scores(data, n_components, basis))
  whole <- fpc_scores(data, max(.COUNTS), basis)$components
  cut <- function(K, L) .fpc_problem(lapply(whole$features, .leading, L), .leading(whole$response, K))
  rank <- function(variable) max(1, sum(colSums(variable$scores != 0) > 0))
  most_L <- max(vapply(whole$features, rank, 0))
  if (!.is_gaussian(data)) {
    with_L <- function(L) .fpc_problem(lapply(whole$features, .leading, L), whole$response)
    return(with_L(.tune_on_deviance(function(L) error(with_L(L)), most_L)))
  }
  best <- .tune_components(function(K, L) {
    fpc <- cut(K, L)
    error(fpc) + 1 - sum(fpc$Y^2) / nrow(fpc$Y)  # The response has a total variance of 1.
  }, rank(whole$response), most_L)
  shared <- basis == "response" && !is.null(data$grid_y)
  if (shared && best[2] == most_L && most_L < min(max(.COUNTS), length(data$grid_x), dim(data$X)[1] - 1)) {
    warning("The features are projected on all ", most_L, " of the response's FPCs, and may need more.")
  }
  cut(best[1], best[2])
}

# A fold from 1 to `count` for each row. The rows of one subject stay together.
# With row_time the folds are blocks of time, unless there are as many subjects, as in fasten/paths/blocks.py.
# Where rows are independent, each class is spread evenly over the folds, and so are the events of survival times.
subject_folds <- function(data, count) {
  subject <- if (is.null(data$groups)) seq_len(dim(data$X)[1]) else match(data$groups, unique(data$groups))
  if (!is.null(data$row_time)) {
    time <- match(data$row_time, sort(unique(data$row_time)))
    blocks <- min(count, max(time))
    if (max(subject) < blocks || !anyDuplicated(subject)) return(as.integer(((time - 1) * blocks) %/% max(time) + 1))
  }
  if (max(subject) == 1) stop("Cross-validation needs at least two subjects")
  strata <- if (!.is_gaussian(data)) switch(data$family, binomial = , multinomial = data$Y, cox = data$Y[, 2])
  if (!is.null(strata) && !anyDuplicated(subject)) return((rank(strata, ties.method = "random") - 1L) %% count + 1L)
  sample(rep_len(seq_len(count), max(subject)))[subject]
}

# The answer for the model Y = offset + X B on the scores. A feature is selected if its rows of B are not zero.
fpc_fit <- function(fpc, B, offset = 0) {
  B <- as.matrix(B)
  if (!identical(dim(B), c(ncol(fpc$X), fpc$K))) {
    stop("B is ", nrow(B), " x ", ncol(B), ", expected ", ncol(fpc$X), " x ", fpc$K)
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

.is_gaussian <- function(data) is.null(data$family) || data$family == "gaussian"

.as_it_is <- function(data) {
  K <- if (data$family == "multinomial") max(data$Y) else 1
  list(mean = numeric(K), basis = diag(K), size = 1, scores = data$Y)
}

.fpc <- function(values, grid, count, basis = NULL) {
  weights <- if (is.null(grid)) 1 else trapezoid_weights(grid)
  shifted <- sweep(values, 2, values[1, ])  # So that a constant variable becomes exactly zero.
  centred <- sweep(shifted, 2, colMeans(shifted))
  total <- sum(centred^2 %*% weights)
  if (is.null(basis)) {
    parts <- svd(sweep(centred, 2, sqrt(weights), "*"), nu = 0)
    kept <- seq_len(min(count, length(parts$d)))
    basis <- sweep(parts$v[, kept, drop = FALSE] / sqrt(weights), 2, parts$d[kept]^2 > 1e-12 * total, "*")
  }
  size <- if (total > 0) sqrt(total / nrow(values)) else 1
  list(mean = colMeans(values), weights = weights, basis = basis, size = size, scores = centred %*% (weights * basis) / size)
}

.fpc_problem <- function(features, response) {
  list(
    X = do.call(cbind, lapply(features, `[[`, "scores")),
    Y = response$scores,
    feature = rep(seq_along(features), each = ncol(features[[1]]$basis)),
    K = ncol(response$basis),
    L = ncol(features[[1]]$basis),
    components = list(features = features, response = response)
  )
}

.leading <- function(variable, count) {
  for (part in c("basis", "scores")) variable[[part]] <- variable[[part]][, seq_len(count), drop = FALSE]
  variable
}

# The same functions on another domain, with the same norm.
.transfer <- function(basis, from, to) {
  unit <- function(grid) (grid - min(grid)) / diff(range(grid))
  apply(basis, 2, function(f) approx(unit(from), f, unit(to))$y) * sqrt(diff(range(from)) / diff(range(to)))
}

.COUNTS <- c(1, 2, 3, 5, 8, 13, 21, 34)

.tune_components <- function(error, most_K, most_L) {
  seen <- matrix(NA_real_, most_K, most_L)
  known <- function(K, L) {
    if (is.na(seen[K, L])) seen[K, L] <<- error(K, L)
    seen[K, L]
  }
  search <- function(K, L) {
    next_L <- .best_count(function(count) known(K, count), L, most_L, patience = 2)
    next_K <- .best_count(function(count) known(count, next_L), K, most_K, patience = 1)
    if (next_K == K && next_L == L) c(K, L) else search(next_K, next_L)
  }
  ends <- lapply(pmin(c(1, 3), most_K), search, L = min(3, most_L))
  best <- ends[[which.min(vapply(ends, function(end) known(end[1], end[2]), 0))]]
  if (max(best) == max(.COUNTS)) {
    warning("Cross-validation chose ", max(.COUNTS), " components, the most that it tries. Set n_components for more.")
  }
  best
}

# The deviance for each row plays the part of the logarithm of a squared error.
.tune_on_deviance <- function(deviance, most_L) {
  first <- NULL
  .tune_components(function(K, L) {
    value <- deviance(L)
    if (is.null(first)) first <<- value
    exp(value - first)
  }, 1, most_L)[2]
}

.best_count <- function(error, best, most, patience) {
  counts <- unique(pmin(.COUNTS, most))
  ways <- list(list(others = counts[counts > best], allowed = patience), list(others = rev(counts[counts < best]), allowed = 1))
  for (way in ways) {
    misses <- 0
    for (count in way$others) {
      gains <- error(count) < 0.99 * error(best)
      if (gains) best <- count
      misses <- if (gains) 0 else misses + 1
      if (misses == way$allowed) break
    }
  }
  best
}
