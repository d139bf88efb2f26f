#' Select features and estimate their effects
#'
#' `fasten_plus()` finds the few features that explain a response, and estimates the effect of each. A feature is a
#' curve or a scalar. The response is a curve, a number, a class, a count or a survival time. The model is
#' \deqn{y(t) = \alpha(t) + \sum_j \int X_j(s) \beta_j(s, t) ds + noise,}
#' in which most \eqn{\beta_j} are zero. For classes, counts and survival times, the sum is the log odds, the log mean
#' and the log hazard. The fit is Bayesian, so it has intervals and a probability for each feature.
#'
#' @section Features:
#' In a formula, a data frame or a list, each variable is one of these:
#' * A matrix with a row for each observation is a curve. So is an `fd` object, which is evaluated at `grid_x`, or else
#'   at 101 or more even points of its range.
#' * A vector of numbers, logicals or dates is a scalar. Dates count in days, and date-times in seconds.
#' * A factor or text gives an indicator for each level but the first, with a name such as `site=north`. That holds for
#'   ordered factors too. Each indicator is a feature, and is selected by itself, so the choice of the first level
#'   matters. Python and the command line differ: of three or more levels, they give every one an indicator.
#' * An array of rows, features and points holds several curves.
#'
#' Rows are paired by position. A formula may have `.`, `-`, `offset()` and transformations such as `log(age)`.
#' Interactions and the special terms of other packages, such as `strata()` or `lf()`, are refused.
#'
#' @section Further options:
#' * `max_selected`: the most features to select, by default 50. `Inf` sets no limit.
#' * `weigh_rows`: whether outlying rows count for less, by default `TRUE`. It applies to normal noise.
#' * `n_components`: the number of principal components from which selection starts, or a pair for the response and
#'   the features. The default is `"auto"`.
#' * `basis`: whose components represent the features, `"auto"`, `"supervised"` or `"unsupervised"`.
#' * `alpha`, `tol`, `max_iter`: the share of the penalty that selects, and the solver's tolerance and limit.
#' * `random_state`: a whole number that seeds the fit. A fit always repeats, and does not use [set.seed()].
#' * `n_threads`, `progress`: the number of threads, and whether to show progress bars.
#'
#' @section Conditions:
#' Bad input gives an error of class `fasten_error`. A fit that may mislead gives a warning of class `fasten_warning`,
#' which says why and what to do.
#'
#' @param X The features: an array of rows, features and points; a matrix whose columns are scalars; a list or a data
#'   frame of variables; or an `fd` object.
#' @param y The response: a vector of numbers; a matrix or an `fd` object for curves; a factor, text or logicals for
#'   classes; or `Surv(time, event)`. Of two classes, the second level is modelled against the first, as in [glm()].
#' @param formula A formula, such as `y ~ age + site + curve`.
#' @param data A data frame or a named list. `groups`, `row_time`, `weights`, `offset` and `subset` are looked up in it
#'   too.
#' @param ... The further options below. With a formula, also the other arguments of the default method.
#' @param family `"gaussian"`, `"binomial"`, `"multinomial"`, `"count"` (negative binomial) or `"cox"`. By default it
#'   follows from `y`, and numbers are Gaussian.
#' @param goal `"select"` gives the effects of the selected features. `"predict"` adds weak effects of all others, and
#'   has no intervals for the coefficients.
#' @param keep The names or positions of features that stay in the model whatever their evidence. The name of a factor
#'   stands for all its indicators.
#' @param regions A label for each feature, or labels that are named by features. A region can then be found by the
#'   weak effects of its features together. `NA` means no region.
#' @param grid_x The increasing points at which curves are observed: one vector for all, or a list with the curves'
#'   names. By default they lie on \[0, 1\], in even steps, or spaced as the column names if those are numbers or dates.
#' @param grid_y The same for a response curve.
#' @param groups Each row's subject, where subjects have several rows.
#' @param row_time Each row's place in time, as numbers or dates, where rows follow each other as days do.
#' @param weights How much each row counts. As in [lm()], scaling all weights changes nothing, and a row of weight 0 is
#'   left out. They are not numbers of trials or of copies.
#' @param offset A known part of the log mean of counts, or of the log hazard.
#' @param subset The rows to use, as logicals, numbers or names.
#' @param na.action What to do about rows with `NA`: [na.omit()], [na.exclude()] or [na.fail()].
#' @param gaps With `"smooth"`, an `NA` within a curve is filled in. With `"refuse"` it makes its row incomplete, and
#'   `na.action` applies.
#'
#' @return An object of class `fasten`. It is a plain list, which [saveRDS()] can store. Among its elements are:
#' * `selected`: the positions of the selected features among `feature_names`, with their names.
#' * `inclusion`, `region_inclusion`: the probability that each feature, or each region, has an effect.
#' * `importance`: the standard deviation of each feature's term over that of the response.
#' * `grid_x`, `grid_y`: the points of each selected curve, and those of the response.
#' * `variance_shares`: how the variance divides among features, subjects, serial noise and the rest.
#' * `row_weights`: 1 for each row, or less for an outlying one.
#' * `classes`, `dispersion`, `event_times`: for classes, counts and survival times.
#' * `path`: a data frame with a row for each penalty that was solved.
#' @seealso [summary.fasten()], [coef.fasten()], [predict.fasten()], [plot.fasten()], [select_fdr()], [diagnose()]
#' @examples
#' set.seed(1)
#' hours <- 0:23
#' d <- data.frame(age = runif(150, 20, 80), site = gl(2, 75, labels = c("south", "north")))
#' d$pulse <- matrix(rnorm(150 * 24), 150)
#' d$steps <- matrix(rnorm(150 * 24), 150)
#' d$y <- 3 * rowMeans(d$pulse[, 13:24]) + (d$site == "north") + rnorm(150, sd = 0.5)
#'
#' fit <- fasten_plus(y ~ age + site + pulse + steps, data = d, grid_x = hours)
#' summary(fit)
#'
#' # A factor gives a classifier.
#' fasten_plus(d[c("age", "pulse", "steps")], factor(d$y > 0.5, labels = c("low", "high")))
#' @export
fasten_plus <- function(X, ...) UseMethod("fasten_plus", if (missing(X)) named_formula(...) else X)

#' @rdname fasten_plus
#' @export
fasten_plus.default <- function(X, y = NULL, ..., family = NULL, goal = c("select", "predict"), keep = NULL,
                                regions = NULL, grid_x = NULL, grid_y = NULL, groups = NULL, row_time = NULL,
                                weights = NULL, offset = NULL, subset = NULL, na.action = getOption("na.action"),
                                gaps = c("refuse", "smooth")) {
  y <- only_column(y)
  family <- family_of(y, family)
  options <- c(named_options(...), list(
    goal = one_of(goal, c("select", "predict"), "goal"), gaps = one_of(gaps, c("refuse", "smooth"), "gaps"),
    keep = keep, regions = regions, family = if (!has_classes(family)) family
  ))
  per_row <- list(groups = groups, row_time = row_time, weights = weights, offset = offset)
  estimator <- if (has_classes(family)) "FAStENPlusClassifier" else "FAStENPlus"
  fit_model(estimator, match.call(), X, y, family, options, grid_x, grid_y, per_row, subset, na.action)
}

#' @rdname fasten_plus
#' @export
fasten_plus.formula <- function(formula, data = NULL, ..., groups = NULL, row_time = NULL, weights = NULL,
                                offset = NULL, subset = NULL) {
  expressions <- list(groups = substitute(groups), row_time = substitute(row_time), weights = substitute(weights),
                      offset = substitute(offset), subset = substitute(subset))
  fit_formula("fasten_plus", match.call(), formula, data, expressions, ...)
}

#' The method of the paper
#'
#' `fasten()` is FAStEN as it was published: an adaptive group elastic net on principal components. It takes curves or
#' numbers as the response. It is faster than [fasten_plus()], but less accurate, and has no intervals or probabilities.
#'
#' @inheritParams fasten_plus
#' @inheritSection fasten_plus Features
#' @param y The response: a vector of numbers, or a matrix or an `fd` object for curves.
#' @param data A data frame or a named list. `groups`, `row_time` and `subset` are looked up in it too.
#' @param ... The further options of [fasten_plus()], except `weigh_rows`. With a formula, also the other arguments of
#'   the default method.
#' @param criterion What chooses the penalty: generalised cross-validation, or cross-validation.
#' @param adaptive `"full"` runs a second, weighted path. `"soft"` solves one weighted problem, and `"none"` none.
#' @param cv The number of folds for `criterion = "cv"`, by default 5.
#' @param groups Each row's subject. Cross-validation keeps a subject's rows in one fold.
#' @param row_time Each row's place in time. Cross-validation then holds out blocks of time.
#' @return An object of class `fasten`, as from [fasten_plus()], without the probabilities.
#' @references Boschi, Testa, Chiaromonte and Reimherr (2023). FAStEN: An Efficient Adaptive Method for Feature
#'   Selection and Estimation in High-Dimensional Functional Regressions. arXiv:2303.14801.
#' @examples
#' set.seed(1)
#' X <- aperm(apply(array(rnorm(100 * 30 * 20), c(100, 30, 20)), 1:2, cumsum), c(2, 3, 1))
#' Y <- X[, 4, ] - X[, 8, ] + rnorm(100 * 20)
#' fasten(X, Y)$selected
#' @export
fasten <- function(X, ...) UseMethod("fasten", if (missing(X)) named_formula(...) else X)

#' @rdname fasten
#' @export
fasten.default <- function(X, y = NULL, ..., criterion = c("gcv", "cv"), adaptive = c("full", "soft", "none"),
                           cv = NULL, grid_x = NULL, grid_y = NULL, groups = NULL, row_time = NULL, subset = NULL,
                           na.action = getOption("na.action"), gaps = c("refuse", "smooth")) {
  y <- only_column(y)
  if (family_of(y, NULL) != "gaussian") {
    abort("fasten() fits curves and numbers, but the response is ", class(y)[1], ". Use fasten_plus().")
  }
  if (length(others <- intersect(...names(), c("family", "goal", "keep", "regions", "weights", "offset")))) {
    abort("fasten() has no `", others[1], "`. Use fasten_plus().")
  }
  options <- c(named_options(...), list(
    criterion = one_of(criterion, c("gcv", "cv"), "criterion"), gaps = one_of(gaps, c("refuse", "smooth"), "gaps"),
    adaptive = one_of(adaptive, c("full", "soft", "none"), "adaptive"), cv = if (!is.null(cv)) as_count(cv, "cv")
  ))
  per_row <- list(groups = groups, row_time = row_time)
  if (options$criterion != "cv" && length(idle <- names(Filter(Negate(is.null), c(per_row, list(cv = cv)))))) {
    abort("fasten() uses `", idle[1], "` only with criterion = \"cv\".")
  }
  fit_model("FAStEN", match.call(), X, y, "gaussian", options, grid_x, grid_y, per_row, subset, na.action)
}

#' @rdname fasten
#' @export
fasten.formula <- function(formula, data = NULL, ..., groups = NULL, row_time = NULL, subset = NULL) {
  if (length(formula) == 3 && length(formula_terms(formula, data)$offsets)) abort("fasten() has no offset.")
  expressions <- list(groups = substitute(groups), row_time = substitute(row_time), subset = substitute(subset))
  fit_formula("fasten", match.call(), formula, data, expressions, ...)
}

# A formula that is given by name may stand anywhere, as in lm(data = d, formula = y ~ x).
named_formula <- function(...) {
  if (!"formula" %in% ...names()) abort("Give a formula, or the features `X`.")
  ...elt(match("formula", ...names()))
}

named_options <- function(...) {
  names <- ...names() %||% character(...length())
  if (anyNA(names) || !all(nzchar(names))) abort("There is an unnamed argument too many. Give its name.")
  if ("formula" %in% names) abort("Give the formula first, and the data as `data`.")
  if ("data" %in% names) abort("`data` goes with a formula as the first argument.")
  known <- c("n_components", "basis", "alpha", "max_selected", "tol", "max_iter", "weigh_rows", "random_state",
             "n_threads", "progress")
  if (length(unknown <- setdiff(names, known))) abort("`", unknown[1], "` is not an argument of this function.")
  if (anyDuplicated(names)) abort("`", names[duplicated(names)][1], "` was given twice.")
  options <- list(...)
  for (name in names) {
    if (!is.null(options[[name]]) && (!is.atomic(options[[name]]) || anyNA(options[[name]]))) {
      abort("`", name, "` must be a plain value, and not NA.")
    }
  }
  if (!is.null(options$random_state) && !identical(is_whole(options$random_state) & options$random_state >= 0, TRUE)) {
    abort("`random_state` must be a whole number from 0 up.")
  }
  options
}

# The positions of the features that `which` names or numbers. The name of a variable stands for all its features.
feature_positions <- function(which, names, owners, argument) {
  if (is.factor(which)) which <- as.character(which)
  if (is_whole(which) && all(which >= 1 & which <= length(names))) return(as.integer(which))
  if (!is.character(which)) abort("`", argument, "` must hold names, or positions from 1 to ", length(names), ".")
  if (length(unknown <- setdiff(which, c(names, owners)))) {
    abort("`", argument, "` names ", quoted(unknown), ", which is not among the features: ", quoted(names), ".")
  }
  unlist(lapply(which, function(name) if (name %in% names) match(name, names) else which(owners == name)))
}

region_labels <- function(regions, names, owners) {
  if (!is.atomic(regions) || (is.null(names(regions)) && length(regions) != length(names))) {
    abort("`regions` must be a vector with a label for each of the ", length(names), " features, or labels that are ",
          "named by features.")
  }
  labels <- as.character(regions)
  if (!is.null(names(regions))) {
    if (anyDuplicated(names(regions))) abort("`regions` names a feature twice. Its names must be those of features.")
    places <- lapply(names(regions), feature_positions, names, owners, "regions")
    labels <- replace(rep(NA_character_, length(names)), unlist(places), rep(labels, lengths(places)))
  }
  lapply(labels, function(label) if (!is.na(label)) label)
}

fit_model <- function(estimator, call, X, y, family, options, grid_x, grid_y, per_row, subset, na.action) {
  if (inherits(y, "formula")) abort("Give the formula first, and the data as `data`.")
  variables <- as_variables(X)
  blocks <- as_blocks(variables, grid_x)
  response <- response_block(y, family, grid_y)
  used <- gather_rows(variables, blocks, response, per_row, subset, options$gaps == "smooth", na.action)
  if (family == "binomial" && nlevels(used$y) > 2) {
    abort("family = \"binomial\" needs two classes, but the response has ", quoted(levels(used$y)), ".")
  }

  levels <- lapply(Filter(function(block) is.null(block$values), blocks), levels_of, used$rows)
  for (name in names(levels)) {
    blocks[[name]] <- with_indicators(blocks[[name]], levels[[name]], levels[[name]][-1], used$rows)
  }
  names <- feature_names(blocks)
  if (anyDuplicated(names)) abort("Two features have the name ", quoted(names[duplicated(names)][1]), ".")
  if (anyNA(names) || !all(nzchar(names))) abort("Some features have names, and others have none.")
  owners <- rep(names(blocks), lengths(lapply(blocks, `[[`, "names")))
  is_named <- has_names(variables, blocks) || length(levels) > 0
  if (!is.null(options$keep)) {
    kept <- feature_positions(options$keep, names, owners, "keep")
    options$keep <- as.list(if (is_named) names[kept] else kept)
  }
  if (!is.null(options$regions)) options$regions <- region_labels(options$regions, names, owners)

  data <- c(used$data, list(features = features_for_python(blocks, used$rows, if (is_named) names, levels)))
  result <- call_python("fit", rows = used$rows, list(
    estimator = estimator, options = Filter(Negate(is.null), options), data = data, classes = as.list(levels(used$y))
  ))
  fit <- as_fit(result$model)
  call[[1]] <- as.name(fit$method)
  fit$call <- call
  fit$units <- lapply(blocks, `[[`, "unit")
  fit$own_grids <- lapply(blocks, `[[`, "grid")
  fit$labels_x <- lapply(blocks, `[[`, "labels")
  fit$per_row <- names(Filter(Negate(is.null), per_row))
  with_training_rows(fit, used, result$fitted)
}

with_training_rows <- function(fit, used, fitted) {
  fit$y <- used$y
  fit$na.action <- used$na.action
  fit$weights <- as.vector(used$data$sample_weight)
  fit$nobs <- if (is.null(fit$weights)) length(used$rows) else sum(fit$weights > 0)
  fit$fitted.values <- label_rows(fit, fitted$response, used$row_names)
  fit$linear.predictors <- label_rows(fit, fitted$link, used$row_names)
  if (!is.null(fit$row_weights)) names(fit$row_weights) <- used$row_names
  residuals <- switch(
    fit$family,
    cox = used$y[, 2] + log(plain(fitted$survival)),
    binomial = (used$y == fit$classes[2]) - fit$fitted.values,
    multinomial = outer(as.character(used$y), fit$classes, `==`) - fit$fitted.values,
    used$y - fit$fitted.values
  )
  fit$residuals <- label_rows(fit, residuals, used$row_names)
  fit
}

# Predictions, with the names of their rows and of their classes or points.
label_rows <- function(fit, values, row_names, columns = fit$classes %||% fit$labels_y) {
  values <- plain(values)
  if (!is.matrix(values)) return(stats::setNames(as.vector(values), row_names))
  dimnames(values) <- if (!is.null(row_names) || !is.null(columns)) list(row_names, columns)
  values
}

# An array for each selected feature. Among more than two classes, its last dimension is named after them.
label_features <- function(fit, arrays) {
  arrays <- lapply(arrays, function(values) {
    if (fit$family != "multinomial") return(plain(values))
    if (length(dim(values)) < 2) return(stats::setNames(as.vector(values), fit$classes))
    dimnames(values) <- c(vector("list", length(dim(values)) - 1), list(fit$classes))
    values
  })
  stats::setNames(arrays, names(fit$selected))
}

named_positions <- function(fit, positions) {
  positions <- as.integer(unlist(positions))
  stats::setNames(positions, fit$feature_names[positions])
}

as_fit <- function(model) {
  fit <- model[c("method", "family", "gaps", "n_features", "has_intervals", "file")]
  fit$has_names <- length(model$names) > 0
  fit$feature_names <- if (fit$has_names) unlist(model$names) else paste0("X", seq_len(model$n_features))
  for (name in c("classes", "labels_y", "n_components", "variance_shares", "region_inclusion")) {
    fit[name] <- list(unlist(model[[name]]))
  }
  for (name in c("grid_y", "row_weights", "dispersion", "event_times")) fit[name] <- list(plain(model[[name]]))
  by_feature <- function(values) if (!is.null(values)) stats::setNames(as.vector(values), fit$feature_names)
  fit[c("inclusion", "importance")] <- list(by_feature(model$inclusion), by_feature(model$feature_importances))
  fit$levels <- lapply(model$levels, unlist)
  fit$selected <- named_positions(fit, model$selected)
  intercept <- stats::setNames(as.vector(model$intercept), if (fit$family == "multinomial") fit$classes)
  fit$coefficients <- c(if (fit$family != "cox") list(`(Intercept)` = intercept), label_features(fit, model$coef))
  fit$grid_x <- stats::setNames(lapply(model$grids_x, plain), names(fit$selected))
  fit$own_grids <- fit$grid_x[as.logical(unlist(model$has_own_grid))]
  fit$path <- as_table(model$path)
  structure(fit, class = "fasten")
}

#' Model files
#'
#' A model file passes between R, Python's `load_model` and the command `fasten predict`. Within R, [saveRDS()] is
#' simpler, and keeps more.
#'
#' The file has no formula, no fitted values and no residuals. A loaded model finds its features in new data by their
#' names. So if the formula had `log(age)`, the new data need a variable of just that name.
#'
#' @param object A fit.
#' @param file The file's path, such as `"model.npz"`.
#' @return `load_model()` gives an object of class `fasten`. `save_model()` gives `file`, invisibly.
#' @examples
#' fit <- fasten_plus(mpg ~ wt + qsec + drat, data = mtcars)
#' file <- tempfile(fileext = ".npz")
#' save_model(fit, file)
#' predict(load_model(file), mtcars[1:3, ])
#' @export
save_model <- function(object, file) {
  check_fit(object)
  check_text(file, "file")
  if (!dir.exists(dirname(file))) abort("The folder ", quoted(dirname(file)), " does not exist.")
  if (dir.exists(file)) abort(quoted(file), " is a folder. Name a file.")
  partial <- tempfile(tmpdir = dirname(file))
  on.exit(unlink(partial))
  writeBin(object$file, partial)
  if (!file.rename(partial, file)) abort(quoted(file), " could not be written.")
  invisible(file)
}

#' @rdname save_model
#' @export
load_model <- function(file) {
  check_text(file, "file")
  if (!file.exists(file)) abort("The file ", quoted(file), " does not exist.")
  as_fit(call_python("load", list(file = path.expand(file))))
}
