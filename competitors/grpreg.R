# Group SCAD or group MCP on FPC scores, from the package grpreg (Breheny and Huang, 2015).
# cv.grpreg runs at its defaults: 10 folds, and the λ of least error. A feature's scores are one group.
#| requires: grpreg
#| environment: grpreg.yaml
#| choices: {penalty: [grSCAD, grMCP, grLasso]}
#| warm_up: false
#| seconds: 100
#| memory: 10

fit <- function(data, penalty = "grSCAD", n_components = 4) {
  fpc <- fpc_scores(data, n_components)
  response <- if (ncol(fpc$Y) == 1) drop(fpc$Y) else fpc$Y
  subject <- if (is.null(data$groups)) seq_len(nrow(fpc$Y)) else data$groups
  fold <- sample(rep_len(1:10, max(subject)))[subject]  # As the package draws them, but by subject.
  tuned <- cv.grpreg(fpc$X, response, group = fpc$feature, penalty = penalty, fold = fold)

  path <- array(tuned$fit$beta, c(ncol(fpc$Y), 1 + ncol(fpc$X), length(tuned$fit$lambda)))  # The intercept comes first.
  best <- matrix(path[, , match(tuned$lambda.min, tuned$fit$lambda)], ncol(fpc$Y))
  entry <- apply(apply(path[, -1, , drop = FALSE] != 0, c(2, 3), any), 1, function(active) max(0, tuned$fit$lambda[active]))
  c(
    fpc_fit(fpc, t(best[, -1, drop = FALSE]), best[, 1]),
    list(scores = as.vector(tapply(entry, fpc$feature, max)), info = list(lambda = tuned$lambda.min))
  )
}
