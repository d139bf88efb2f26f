# glmnet's cross-validated lasso on the means of the curves.
#| requires: glmnet
#| models: scalar-on-function

fit <- function(data) {
  model <- glmnet::cv.glmnet(rowMeans(data$X, dims = 2), data$Y)
  list(selected = which(coef(model)[-1] != 0), predict = function(X) predict(model, rowMeans(X, dims = 2)))
}
