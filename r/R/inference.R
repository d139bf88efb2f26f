#' Coefficients and their uncertainty
#'
#' A curve's coefficient is a function, which is given at the points of `object$grid_x` and `object$grid_y`. It is in
#' the units of the data, and is integrated by the trapezoid rule. Bands allow for doubt about its smoothness, and about
#' the other features. They need a fit of [fasten_plus()] with `goal = "select"`.
#'
#' @param object A fit.
#' @param parm The names of selected features, or their positions among all features. By default all selected ones.
#' @param level The probability of the interval.
#' @param simultaneous Whether that is the probability for a whole curve or surface, and not for each point. Where such
#'   a band excludes zero, the feature has an effect.
#' @param feature The name or the position of one selected feature.
#' @param s,t A window `c(from, to)` or one point, on the feature's grid and on the response's. By default the whole
#'   domain. Choose it before you see the fit, or else use a simultaneous band.
#' @param n_draws How many draws from the posterior. They follow [set.seed()].
#' @param ... Not used, and refused.
#' @return `coef()` gives a named list: the intercept, unless the model is Cox's, and then each selected feature. An
#'   element is a number, a vector over the points of the one side that is a curve, or a matrix with a row for each
#'   point `s` of the feature and a column for each point `t` of the response. Among more than two classes, the classes
#'   take the place of `t`, and the coefficients add up to zero over them.
#'
#'   `confint()` gives the lists `lower` and `upper`, laid out in the same way without the intercept. `sample_coef()`
#'   gives one such list, in which the draws are a further, first dimension. `mean_effect()` gives a data frame with the
#'   mean of the coefficient over the window, and its bounds.
#' @examples
#' set.seed(1)
#' pulse <- matrix(rnorm(150 * 24), 150)
#' y <- 3 * rowMeans(pulse[, 13:24]) + rnorm(150, sd = 0.5)
#' fit <- fasten_plus(y ~ pulse, grid_x = 0:23)
#'
#' band <- confint(fit, simultaneous = TRUE)
#' fit$grid_x$pulse[band$lower$pulse > 0]
#' mean_effect(fit, "pulse", s = c(14, 23))
#' quantile(apply(sample_coef(fit, 200)$pulse, 1, max))
#' @export
coef.fasten <- function(object, ...) {
  check_no_dots(...)
  object$coefficients
}

#' @rdname coef.fasten
#' @export
confint.fasten <- function(object, parm = NULL, level = 0.95, ..., simultaneous = FALSE) {
  check_no_dots(...)
  check_plus(object, "intervals")
  check_flag(simultaneous, "simultaneous")
  names <- selected_names(object, parm, "parm")
  arguments <- list(model = object$file, level = as_level(level), simultaneous = simultaneous)
  bounds <- call_python("coef_interval", arguments)
  stats::setNames(lapply(bounds, function(bound) label_features(object, bound)[names]), c("lower", "upper"))
}

#' @rdname coef.fasten
#' @export
mean_effect <- function(object, feature, s = NULL, t = NULL, level = 0.95) {
  check_plus(object, "intervals")
  name <- selected_names(object, feature, "feature")
  if (length(name) != 1) abort("`feature` must be one feature, but is ", quoted(name), ".")
  window <- function(ends, name) if (!is.null(ends)) as.vector(as_numbers(ends, name))
  values <- call_python("effect", list(model = object$file, feature = object$selected[[name]], s = window(s, "s"),
                                       t = window(t, "t"), level = as_level(level)))
  columns <- stats::setNames(lapply(values, as.vector), c("estimate", "lower", "upper"))
  data.frame(c(list(feature = name), if (object$family == "multinomial") list(class = object$classes), columns))
}

#' @rdname coef.fasten
#' @export
sample_coef <- function(object, n_draws = 1000) {
  check_plus(object, "posterior")
  arguments <- list(model = object$file, n_draws = as_count(n_draws, "n_draws"), seed = sample.int(2^30, 1))
  label_features(object, call_python("sample_coef", arguments))
}

selected_names <- function(object, which, argument) {
  selected <- as.character(names(object$selected))
  if (is.null(which)) return(selected)
  owners <- object$feature_names
  for (name in names(object$levels)) owners[owners %in% paste0(name, "=", object$levels[[name]])] <- name
  names <- object$feature_names[feature_positions(which, object$feature_names, owners, argument)]
  if (length(others <- setdiff(names, selected))) {
    abort(quoted(others[1]), " was not selected. To estimate its effect whatever its evidence, name it in `keep` of ",
          "fasten_plus().")
  }
  names
}

#' Which features matter
#'
#' `select_fdr()` gives the most features whose expected share of false ones is at most `fdr`. It goes by the
#' probabilities in `object$inclusion`.
#'
#' Where features are nearly alike, the data may show an effect without showing which of them has it. `credible_sets()`
#' gives, for each effect, the fewest features of which one carries it with probability `level`.
#'
#' @param object A fit of [fasten_plus()].
#' @param fdr The false discovery rate.
#' @param level The probability of each set.
#' @return Positions among `object$feature_names`, with their names. `credible_sets()` gives a list of them.
#' @examples
#' fit <- fasten_plus(mpg ~ ., data = mtcars)
#' select_fdr(fit, 0.1)
#' credible_sets(fit)
#' @export
select_fdr <- function(object, fdr = 0.1) {
  check_plus(object, "error rates")
  named_positions(object, call_python("select", list(model = object$file, fdr = as_level(fdr, "fdr"))))
}

#' @rdname select_fdr
#' @export
credible_sets <- function(object, level = 0.95) {
  check_plus(object, "credible sets")
  sets <- call_python("credible_sets", list(model = object$file, level = as_level(level)))
  lapply(sets, named_positions, fit = object)
}

#' Check whether the model fits
#'
#' This looks for serial residuals, curvature, interactions with a feature of `keep`, uneven variance, duplicate rows
#' and a common factor. A fit runs the same checks, but warns only of a grave fault. Rows with `NA` are left out.
#'
#' @param object A fit.
#' @param data After a formula, the data with the response. Otherwise the features, `X`. They may be those of the fit,
#'   or new ones.
#' @param y The response, unless the fit had a formula.
#' @param groups,row_time,weights,offset,subset Vectors as in [fasten_plus()]. After a formula, those of the fit are
#'   found in `data` by default. Otherwise give those that the fit had.
#' @return A data frame with a row for each check, or for each feature that fails one. `is_flagged` says whether it
#'   found a fault, and `message` gives the way out. `p_value` is `NA` for a check that is no test, or does not apply.
#' @examples
#' fit <- fasten_plus(mpg ~ wt + qsec + drat, data = mtcars)
#' diagnose(fit, mtcars)[c("check", "p_value", "is_flagged")]
#' @export
diagnose <- function(object, data, y = NULL, groups = NULL, row_time = NULL, weights = NULL, offset = NULL,
                     subset = NULL) {
  check_fit(object)
  if (missing(data)) abort("Give `data`. A fit does not keep its features.")
  variables <- new_variables(object, data, "data")
  per_row <- list(groups = groups, row_time = row_time, weights = weights, offset = offset, subset = subset)
  if (!is.null(recipe <- object$recipe)) {
    y <- y %||% evaluate_in(recipe$response, data, recipe)
    for (name in names(recipe$per_row)) {
      per_row[name] <- list(per_row[[name]] %||% evaluate_in(recipe$per_row[[name]], data, recipe))
    }
    per_row["offset"] <- list(offset %||% formula_offset(recipe, data))
  }
  if (length(lacking <- setdiff(object$per_row, names(Filter(Negate(is.null), per_row))))) {
    abort("The fit had `", lacking[1], "`. Give it here too, or the checks can raise false alarms.")
  }
  response <- checked_response(object, y)
  rows <- subset_rows(per_row$subset, response$n, attr(variables, "row_names") %||% response$row_names)
  grids <- Filter(length, object$own_grids[intersect(names(object$own_grids), names(variables))])
  new <- new_blocks(object, variables, seq_len(object$n_features), if (length(grids)) grids, rows)
  for (block in c(new$blocks, list(response))) check_same_points(block, object)
  used <- gather_rows(variables, new$blocks, response, per_row[-5], rows, object$gaps == "smooth", stats::na.omit)
  features <- features_for_python(new$blocks, used$rows, new$names, object$levels, new$places)
  table <- as_table(call_python("checks", list(model = object$file, data = c(used$data, list(features = features))),
                                used$rows))
  table$feature <- object$feature_names[as.integer(table$feature)]
  table$message <- in_r_words(ifelse(table$is_flagged, table$message, ""), used$rows)
  table
}

checked_response <- function(object, y) {
  if (is.null(y)) abort("The response `y` is missing.")
  y <- only_column(y)
  response_block(y, family_of(y, object$family), object$grid_y)
}

# The checks take curves as they stand, where a prediction sorts their points by name.
check_same_points <- function(block, object) {
  before <- unlist(if (block$grid_name == "grid_y") object$labels_y else object$labels_x[[block$variable]])
  if (length(before) && length(block$labels) && !identical(unlist(block$labels), before)) {
    abort("The columns of '", block$variable, "' must have the names of the fit, in the same order.")
  }
}
