# glmnet's elastic net on FPC scores, by cv.glmnet. `s` is its rule for λ.
# Cross-validation also chooses the numbers of components, unless `n_components` gives them.
#| requires: glmnet
#| choices: {s: [lambda.1se, lambda.min]}
#| seconds: 20
#| memory: 4

fit <- function(data, n_components = NULL, alpha = 0.5, s = "lambda.1se") {
  cross_validate <- function(fpc, fold, ...) {
    cv.glmnet(fpc$X, fpc$Y, family = if (fpc$K > 1) "mgaussian" else "gaussian", alpha = alpha, foldid = fold, ...)
  }
  fold <- subject_folds(data, 5)  # Fewer folds and λ values are enough to compare numbers of components.
  fpc <- fpc_tuned(data, function(fpc) min(cross_validate(fpc, fold, nlambda = 20)$cvm), n_components, "response")

  model <- cross_validate(fpc, subject_folds(data, 10))
  if (model[[s]] == min(model$lambda)) warning("Cross-validation chose the smallest λ on glmnet's path")
  beta <- as.matrix(do.call(cbind, c(coef(model, s = s))))  # The intercept, then a row for each score.
  c(fpc_fit(fpc, beta[-1, , drop = FALSE], beta[1, ]), list(info = list(lambda = model[[s]], K = fpc$K, L = fpc$L)))
}
