# glmnet's elastic net on FPC scores, by cv.glmnet. `s` is its rule for λ.
# Cross-validation also chooses the numbers of components, unless `n_components` gives them.
#| requires: glmnet
#| families: gaussian, binomial, multinomial, count, cox
#| choices: {s: [lambda.1se, lambda.min]}
#| seconds: 20
#| memory: 4

fit <- function(data, n_components = NULL, alpha = 0.5, s = "lambda.1se") {
  is_cox <- data$family == "cox"
  cross_validate <- function(fpc, fold, nlambda = 100) {
    family <- switch(data$family, gaussian = if (fpc$K > 1) "mgaussian" else "gaussian", count = "poisson", data$family)
    # glmnet refuses a time of 0, and only the order of the times counts.
    Y <- if (is_cox) cbind(time = rank(fpc$Y[, 1]), status = fpc$Y[, 2]) else fpc$Y
    run <- function(...) cv.glmnet(fpc$X, Y, family = family, alpha = alpha, foldid = fold, type.multinomial = "grouped", ...)
    if (data$family == "gaussian") return(run(nlambda = nlambda))
    # Other families spend nearly all their time near a perfect fit. So the path goes on only while the error falls.
    for (ratio in c(0.3, 0.1, 0.03)) {
      short <- run(lambda.min.ratio = ratio, nlambda = ceiling(nlambda * log(ratio, 0.01)))
      if (short$lambda.min > min(short$lambda)) return(short)
    }
    run(nlambda = nlambda)
  }
  per_row <- if (is_cox) mean(data$Y[, 2]) else 1  # Its partial likelihood is for each event.
  fold <- subject_folds(data, 5)  # Fewer folds and λ values are enough to compare numbers of components.
  fpc <- fpc_tuned(data, function(fpc) per_row * min(cross_validate(fpc, fold, nlambda = 20)$cvm), n_components, "response")

  model <- cross_validate(fpc, subject_folds(data, 10))
  if (model[[s]] == min(model$lambda)) warning("Cross-validation chose the smallest λ on glmnet's path")
  beta <- as.matrix(do.call(cbind, c(coef(model, s = s))))  # The intercept, then a row for each score.
  if (is_cox) beta <- rbind(0, beta)
  c(fpc_fit(fpc, beta[-1, , drop = FALSE], beta[1, ]), list(info = list(lambda = model[[s]], K = fpc$K, L = fpc$L)))
}
