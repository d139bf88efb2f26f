# As cv_glmnet.R with 25 folds, which takes about twice as long.
#| requires: glmnet
#| models: scalar-on-function

fit <- function(data) {
  model <- glmnet::cv.glmnet(rowMeans(data$X, dims = 2), data$Y, nfolds = 25)
  list(selected = which(coef(model)[-1] != 0), predict = function(X) predict(model, rowMeans(X, dims = 2)))
}
