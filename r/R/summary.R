#' Print and summarise a fit
#'
#' The summary has a row for each feature that is selected or kept, is in a credible set, or is as likely as those.
#'
#' * `inclusion` is the probability that the feature has an effect. For one of `keep`, it is what that would be without
#'   `keep`.
#' * `log10_bayes_factor` is the evidence for its term, before any allowance for the number of features.
#' * `credible_set` is the number of its set among [credible_sets()].
#' * `variance_share` is the variance of its term over that of the response, on the scale of the link.
#' * `loss_without` is how far R-squared, or the share of deviance explained, falls without it.
#'
#' After [fasten()] the table has only `importance`, the standard deviation of each term over that of the response.
#'
#' @param object,x A fit, or its summary.
#' @param level The probability of the credible sets, by default 0.95.
#' @param digits The number of significant digits.
#' @param ... Not used. `summary()` refuses any.
#' @return `summary()` gives a list, whose element `features` is that table as a data frame.
#' @examples
#' fit <- fasten_plus(mpg ~ ., data = mtcars)
#' fit
#' summary(fit)$features
#' @export
summary.fasten <- function(object, level = NULL, ...) {
  check_no_dots(...)
  if (object$method == "fasten_plus") {
    features <- as_table(call_python("summary", list(model = object$file, level = as_level(level %||% 0.95))))
    features$feature <- object$feature_names[as.integer(features$feature)]
  } else {
    if (!is.null(level)) check_plus(object, "credible sets, and so no `level`")
    features <- data.frame(feature = as.character(names(object$selected)))
    features$importance <- unname(object$importance[object$selected])
  }
  parts <- c(list(heading = heading(object), features = features), object[c("variance_shares", "region_inclusion")])
  structure(parts, class = "summary.fasten")
}

heading <- function(fit) {
  classes <- fit$classes
  response <- switch(
    fit$family,
    gaussian = if (is.null(fit$grid_y)) "a number" else paste("a curve of", length(fit$grid_y), "points"),
    binomial = paste("the log odds of", quoted(classes[2]), "against", quoted(classes[1])),
    multinomial = paste("the classes", quoted(classes)),
    count = paste("the log mean of counts with a dispersion of", signif(fit$dispersion, 2)),
    cox = "the log hazard"
  )
  c(
    if (!is.null(fit$call)) c("Call:", utils::head(deparse(fit$call, nlines = 5), 5), ""),
    paste0(c(fasten = "FAStEN", fasten_plus = "FAStENPlus")[[fit$method]], " for ", response,
           if (!is.null(fit$nobs)) paste0(", on ", fit$nobs, " rows")),
    if (!is.null(fit$na.action)) paste0("(", stats::naprint(fit$na.action), ")"),
    paste0("Selected ", length(fit$selected), " of ", fit$n_features, " features",
           if (length(fit$selected)) paste0(": ", quoted(names(fit$selected))))
  )
}

#' @rdname summary.fasten
#' @export
print.fasten <- function(x, ...) {
  writeLines(heading(x))
  invisible(x)
}

#' @rdname summary.fasten
#' @export
print.summary.fasten <- function(x, digits = 3, ...) {
  writeLines(x$heading)
  if (nrow(x$features)) {
    cat("\n")
    shown <- x$features
    if (!any(shown$kept)) shown$kept <- NULL
    print(shown, digits = digits, row.names = FALSE)
  }
  titles <- c(region_inclusion = "The probability that each region acts:", variance_shares = "Shares of the variance:")
  for (name in names(Filter(length, x[names(titles)]))) {
    cat("\n", titles[[name]], "\n", sep = "")
    print(round(x[[name]], digits))
  }
  invisible(x)
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' A fit as data frames
#'
#' `tidy()` has a row for each point of each coefficient, which suits ggplot2. `glance()` has one row for the fit.
#'
#' @param x A fit.
#' @param conf.int Whether to add bounds. The intercept has none.
#' @param conf.level Their probability, by default 0.95.
#' @param simultaneous Whether they hold for a whole curve or surface at once.
#' @param ... Not used, and refused.
#' @return `tidy()` gives the columns `term`, `s`, `t`, `estimate`, and on request `conf.low` and `conf.high`. `s` and
#'   `t` are the points of the feature and of the response, and are `NA` for a scalar. Among more than two classes,
#'   `class` takes the place of `t`.
#'
#'   `glance()` gives `method`, `family`, `nobs`, `n_features`, `n_selected`, `dispersion`, and the shares of the
#'   variance. What a fit lacks is `NA`.
#' @examples
#' fit <- fasten_plus(mpg ~ wt + qsec + drat, data = mtcars)
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' @export
tidy.fasten <- function(x, conf.int = FALSE, conf.level = NULL, ..., simultaneous = FALSE) {
  check_no_dots(...)
  check_flag(conf.int, "conf.int")
  if (!conf.int && !(is.null(conf.level) && isFALSE(simultaneous))) {
    abort("`conf.level` and `simultaneous` go with conf.int = TRUE.")
  }
  level <- as_level(conf.level %||% 0.95, "conf.level")
  band <- if (conf.int) confint.fasten(x, NULL, level, simultaneous = simultaneous)
  across <- list(t = x$grid_y %||% NA_real_)
  if (x$family == "multinomial") across <- list(class = factor(x$classes, x$classes))
  rows_of <- function(term) {
    rows <- data.frame(term, expand.grid(c(list(s = x$grid_x[[term]] %||% NA_real_), across)))
    rows$estimate <- as.vector(x$coefficients[[term]] %||% NA_real_)
    if (conf.int) rows[c("conf.low", "conf.high")] <- lapply(band, function(bound) c(bound[[term]] %||% NA_real_))
    rows
  }
  do.call(rbind, c(list(rows_of("none")[0, ]), lapply(names(x$coefficients), rows_of)))
}

#' @rdname tidy.fasten
#' @export
glance.fasten <- function(x, ...) {
  check_no_dots(...)
  parts <- c("selected", "background", "subjects", "serial", "rest")
  shares <- stats::setNames(as.list(as.numeric(x$variance_shares[parts])[seq_along(parts)]), paste0("share_", parts))
  data.frame(method = x$method, family = x$family, nobs = x$nobs %||% NA_integer_, n_features = x$n_features,
             n_selected = length(x$selected), dispersion = x$dispersion %||% NA_real_, shares)
}
