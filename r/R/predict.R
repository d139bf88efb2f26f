#' Predictions, fitted values and residuals
#'
#' New data take any form that the features of a fit can have. Variables and factor levels are matched by name, and so
#' are the columns of a curve if both sides have names. A row with `NA` in a selected feature gets `NA`.
#'
#' Fitted values are predictions of the type `"response"`. Residuals are the response less those, with a class as 0 or
#' 1. For survival times they are martingale residuals, as in `coxph()`.
#'
#' @param object A fit.
#' @param newdata The features of new rows. Without them, the rows of the fit are predicted.
#' @param type `"response"` gives the mean, the probability of the second of two classes, a probability for each of more
#'   classes, or the log hazard relative to the mean row. `"link"` gives the linear predictor, `"class"` the likeliest
#'   class, and `"survival"` the chance of being without an event at each of `times`. Unlike in [predict.glm()], the
#'   default is `"response"`.
#' @param interval `"prediction"` bounds a new curve, number or count. `"confidence"` bounds a probability or a log
#'   relative hazard.
#' @param level The probability of the interval, by default 0.95.
#' @param times For `type = "survival"`. By default they are the times of the fit's events. Beyond the last time in
#'   the data of the fit, the chance is unknown, and is `NaN`.
#' @param offset That of the new rows, if the fit had one. After a formula it is found in `newdata` by default.
#' @param grid_x The points of the new curves, if they are not those of the fit. That needs a fit with
#'   `gaps = "smooth"`.
#' @param ... Not used, and refused.
#' @return A vector, or a matrix with a column for each point, class or time. With an `interval`, a vector becomes a
#'   matrix with the columns `fit`, `lwr` and `upr`, and a matrix becomes a list of three with those names.
#' @examples
#' fit <- fasten_plus(mpg ~ wt + qsec + drat, data = mtcars)
#' predict(fit, mtcars[1:3, ], interval = "prediction")
#' head(residuals(fit))
#' @export
predict.fasten <- function(object, newdata = NULL, type = c("response", "link", "class", "survival"), ...,
                           interval = c("none", "prediction", "confidence"), level = NULL, times = NULL,
                           offset = NULL, grid_x = NULL) {
  check_no_dots(...)
  type <- one_of(type, c("response", "link", "class", "survival"), "type")
  check_type(object, type, times)
  level <- interval_level(object, one_of(interval, c("none", "prediction", "confidence"), "interval"), level, type)
  if (!is.null(newdata)) {
    values <- predict_new(object, newdata, sub("class", "response", type), level, times, offset, grid_x)
  } else if (type == "survival" || length(c(level, offset, grid_x))) {
    abort("Give `newdata`. A fit does not keep its features, so it has only the fitted values of its own rows.")
  } else {
    values <- list(fit = of_own_rows(object, if (type == "link") "linear.predictors" else "fitted.values"))
  }
  if (type == "class") return(likeliest_class(values$fit, object$classes))
  if (is.null(level)) values$fit else if (is.matrix(values$fit)) values else do.call(cbind, values)
}

check_type <- function(object, type, times) {
  if (type == "class" && !has_classes(object$family)) abort("type = \"class\" needs a fit to classes.")
  if (type == "survival" && object$family != "cox") abort("type = \"survival\" needs a fit to Surv(time, event).")
  if (type != "survival" && !is.null(times)) abort("`times` goes with type = \"survival\".")
}

interval_level <- function(object, interval, level, type) {
  if (interval == "none") return(if (!is.null(level)) abort("`level` goes with an `interval`."))
  check_plus(object, "intervals")
  own <- if (object$family %in% c("gaussian", "count")) "prediction" else "confidence"
  if (interval != own) abort("A fit of the family \"", object$family, "\" has only interval = \"", own, "\".")
  if (type != "response") abort("Intervals go with type = \"response\".")
  as_level(level %||% 0.95)
}

likeliest_class <- function(probabilities, classes) {
  if (!is.matrix(probabilities)) probabilities <- cbind(1 - probabilities, probabilities)
  stats::setNames(factor(classes[max.col(probabilities, "first")], classes), rownames(probabilities))
}

new_variables <- function(object, data, name) {
  if (is.null(object$recipe)) return(as_variables(data, name))
  check_data(data, name)
  check_in_new_data(object$recipe$features, data)
  formula_variables(object$recipe, data)
}

predict_new <- function(object, newdata, kind, level, times, offset, grid_x) {
  variables <- new_variables(object, newdata, "newdata")
  new <- new_blocks(object, variables, object$selected, grid_x)
  n <- new$blocks[[1]]$n
  if (!is.null(object$recipe) && is.null(offset)) {
    check_in_new_data(object$recipe$offsets, newdata)
    offset <- formula_offset(object$recipe, newdata)
  }
  others <- per_row_blocks(list(offset = if (length(offset) == 1) rep(unname(offset), n) else offset))
  row_names <- check_rows(c(new$blocks, others), variables)

  is_lacking <- if (length(others)) is_incomplete(others$offset, FALSE) else logical(n)
  start <- 0
  for (block in new$blocks) {
    columns <- intersect(new$places - start, seq_along(block$names))
    if (length(columns)) is_lacking <- is_lacking | is_incomplete(block, object$gaps == "smooth", columns)
    start <- start + length(block$names)
  }
  rows <- which(!is_lacking)
  if (!is.null(times)) times <- as_numbers(times, "times")
  values <- if (length(rows) == 0) no_predictions(object, kind, level, times) else call_python("predict", list(
    model = object$file, features = features_for_python(new$blocks, rows, new$names, object$levels), kind = kind,
    offset = if (length(others)) as.array(others$offset$values[rows]), times = times, level = level
  ), rows)
  columns <- if (kind == "survival") times %||% object$event_times else object$classes %||% object$labels_y
  places <- match(seq_len(n), rows)
  lapply(values, function(known) {
    label_rows(object, if (is.matrix(known)) known[places, , drop = FALSE] else known[places], row_names, c(columns))
  })
}

# What Python would give for no rows.
no_predictions <- function(object, kind, level, times) {
  columns <- if (object$family == "multinomial") object$classes else object$grid_y
  if (kind == "survival") columns <- times %||% object$event_times
  none <- if (is.null(columns)) numeric() else matrix(0, 0, length(columns))
  c(list(fit = none), if (!is.null(level)) list(lwr = none, upr = none))
}

of_own_rows <- function(object, name) {
  stats::napredict(object$na.action, object[[name]] %||% abort("A model from a file does not know its training rows."))
}

#' @rdname predict.fasten
#' @export
fitted.fasten <- function(object, ...) {
  check_no_dots(...)
  of_own_rows(object, "fitted.values")
}

#' @rdname predict.fasten
#' @export
residuals.fasten <- function(object, ...) {
  check_no_dots(...)
  of_own_rows(object, "residuals")
}
