# Group SCAD or group MCP on FPC scores, from the package grpreg (Breheny and Huang, 2015).
# cv.grpreg has 10 folds, and takes the λ of least error. A feature's scores are one group.
# Survival times go to cv.grpsurv. The package has no model for three or more classes.
# Cross-validation also chooses the numbers of components, unless `n_components` gives them.
#| requires: grpreg
#| environment: grpreg.yaml
#| families: gaussian, binomial, count, cox
#| choices: {penalty: [grSCAD, grMCP, grLasso]}
#| warm_up: false
#| seconds: 400
#| memory: 40

at_end <- function(tuned) tuned$lambda.min == min(tuned$lambda)

fit <- function(data, penalty = "grSCAD", n_components = NULL) {
  is_cox <- data$family == "cox"
  in_family <- if (is_cox) cv.grpsurv else function(...) cv.grpreg(..., family = sub("count", "poisson", data$family))
  per_row <- if (is_cox) mean(data$Y[, 2]) else 1  # Its partial likelihood is for each event.
  cross_validate <- function(fpc, fold, nlambda = 100) {
    # grpreg stacks the K responses of each row, and wants a fold for each of those n·K values.
    stacked <- rep(fold, each = fpc$K)
    run <- function(...) in_family(fpc$X, drop(fpc$Y), group = fpc$feature, penalty = penalty, fold = stacked, ...)
    # Other families spend nearly all their time near a perfect fit. So the path goes on only while the error falls.
    for (ratio in if (data$family != "gaussian") c(0.3, 0.15)) {
      short <- run(lambda.min = ratio, nlambda = ceiling(nlambda * log(ratio, 0.05)))
      if (short$min < 0.9 * length(short$lambda)) return(short)  # Its error is uneven, so near the end is not enough.
    }
    tuned <- run(nlambda = nlambda)
    # With more scores than rows, its path ends at 5% of the largest λ. Go on if the error is still falling there.
    if (at_end(tuned) && nrow(fpc$X) <= ncol(fpc$X)) run(lambda.min = 0.005, nlambda = nlambda) else tuned
  }
  fold <- subject_folds(data, 5)  # Fewer folds and λ values are enough to compare numbers of components.
  fpc <- fpc_tuned(data, function(fpc) per_row * fpc$K * min(cross_validate(fpc, fold, nlambda = 20)$cve), n_components)

  tuned <- cross_validate(fpc, subject_folds(data, 10))
  if (at_end(tuned)) warning("Cross-validation chose the smallest λ on grpreg's path")
  beta <- if (is_cox) rbind(0, tuned$fit$beta) else tuned$fit$beta
  path <- array(beta, c(fpc$K, 1 + ncol(fpc$X), length(tuned$fit$lambda)))  # The intercept comes first.
  best <- matrix(path[, , match(tuned$lambda.min, tuned$fit$lambda)], fpc$K)
  entry <- apply(apply(path[, -1, , drop = FALSE] != 0, c(2, 3), any), 1, function(active) max(0, tuned$fit$lambda[active]))
  c(
    fpc_fit(fpc, t(best[, -1, drop = FALSE]), best[, 1]),
    list(scores = as.vector(tapply(entry, fpc$feature, max)), info = list(lambda = tuned$lambda.min, K = fpc$K, L = fpc$L))
  )
}
