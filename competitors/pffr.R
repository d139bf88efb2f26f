# Penalised function-on-scalar regression on the true features, pffr from the package refund (Ivanescu, Staicu, Scheipl
# and Greven, 2015). Its pointwise bands are at its defaults, which take the noise at different points as independent.
#| requires: refund
#| environment: fosr_vs.yaml
#| models: function-on-scalar
#| knows_truth: true
#| warm_up: false

fit <- function(data, k = 5) {
  frame <- as.data.frame(data$X[, data$true_support, drop = FALSE])
  formula <- reformulate(names(frame), "Y")
  frame$Y <- data$Y
  model <- pffr(formula, yind = data$grid_y, data = frame, bs.yindex = list(bs = "ps", k = k, m = c(2, 1)))
  terms <- coef(model, n1 = length(data$grid_y))$smterms[-1]  # The first is the intercept.
  part <- function(name) t(vapply(terms, function(term) term$coef[[name]], data$grid_y))
  margin <- qnorm(0.975) * part("se")
  list(
    selected = data$true_support,
    coef = part("value"),
    coef_interval = function() list(part("value") - margin, part("value") + margin)
  )
}
