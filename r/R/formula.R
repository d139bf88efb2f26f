# Formulas. model.frame() is of no use here: it refuses fd objects and arrays, and copies curves to drop rows.

# Terms that mean something of their own in other packages, and what to write here.
special_terms <- c(
  strata = "There are no strata. Give the variable by itself, and name it in `keep`.",
  tt = "Effects cannot change with follow-up time.",
  stats::setNames(rep("Give the subjects as `groups`.", 5), c("cluster", "frailty", "re", "|", "Error")),
  stats::setNames(rep("Effects are linear. Write a curve by its name alone, and give its points as `grid_x`.", 9),
                  c("s", "te", "pspline", "lf", "af", "ff", "sff", "fpc", "peer"))
)

formula_terms <- function(formula, data) {
  if (length(formula) != 3) abort("The formula needs a response, as in y ~ age + curve.")
  columns <- if (length(data)) list2DF(stats::setNames(rep(list(logical()), length(data)), names(data)))
  terms <- stats::terms(formula, data = columns)
  labels <- attr(terms, "term.labels")
  if (length(labels) == 0) abort("The formula has no features.")
  if (attr(terms, "intercept") == 0) abort("The intercept cannot be removed.")
  if (any(attr(terms, "order") > 1)) {
    abort("The formula has the interaction ", quoted(labels[attr(terms, "order") > 1][1]), ". Give a product as a ",
          "feature of its own, as in I(age * dose) or interaction(sex, site).")
  }
  calls <- as.list(attr(terms, "variables"))[-1]
  places <- apply(attr(terms, "factors") > 0, 2, which)
  if (1 %in% places) abort("The response is also among the features.")
  features <- stats::setNames(calls[places], vapply(calls[places], deparse1, ""))
  for (name in names(Filter(is.call, features))) {
    advice <- special_terms[sub("^.*::", "", deparse1(features[[name]][[1]]))]
    if (!is.na(advice)) abort("The formula has the term ", name, ". ", advice)
    if (grepl("^stats::offset\\(", name)) abort("Write offset() without stats::, which would make it a feature.")
  }
  list(formula = stats::formula(stats::terms(formula, data = columns, simplify = TRUE)), response = calls[[1]],
       features = features, offsets = lapply(calls[attr(terms, "offset")], `[[`, 2), columns = names(data))
}

check_data <- function(data, name) {
  if (!is.null(data) && (!is.list(data) || is.null(names(data)) || is_fd(data))) {
    abort("With a formula, `", name, "` must be a data frame or a named list.")
  }
}

# A variable that came from the data of the fit must come from the new data, and not from the workspace.
evaluate_in <- function(expression, data, terms) {
  if (length(lacking <- setdiff(intersect(all.vars(expression), terms$columns), names(data)))) {
    abort("The new data lack ", quoted(lacking), ".")
  }
  value <- eval(expression, data, environment(terms$formula))
  # Names such as time and weights are functions of R too.
  if (is.function(value)) abort("The data lack ", quoted(deparse1(expression)), ".")
  value
}

# With y ~ d$x, or a variable of the workspace, the rows of the fit would silently stand in for the new ones.
check_in_new_data <- function(expressions, data) {
  for (expression in expressions) {
    text <- deparse1(expression, backtick = TRUE)
    used <- all.vars(str2lang(gsub("\\$([[:alnum:]._]+|`[^`]*`)", "", text)))
    if (length(used) && !any(used %in% names(data))) {
      abort("The new data lack ", quoted(used), if (is.call(expression)) paste0(", for ", text), ".")
    }
  }
}

formula_variables <- function(terms, data) {
  variables <- as_variables(lapply(terms$features, evaluate_in, data, terms))
  if (is.data.frame(data)) {
    for (name in names(Filter(Negate(is_fd), variables))) {
      if (NROW(variables[[name]]) != nrow(data)) {
        abort("'", name, "' has ", NROW(variables[[name]]), " rows, but the data have ", nrow(data), ".")
      }
    }
    attr(variables, "row_names") <- row.names(data)
  }
  variables
}

# The offsets of the formula and of the argument add up, as in glm().
formula_offset <- function(terms, data) {
  parts <- Filter(Negate(is.null), lapply(terms$offsets, evaluate_in, data, terms))
  if (!all(vapply(parts, is.numeric, NA))) abort("`offset` must be numeric.")
  if (length(unique(lengths(parts))) > 1) abort("The offsets differ in length.")
  Reduce(`+`, parts)
}

fit_formula <- function(method, call, formula, data, expressions, ...) {
  check_data(data, "data")
  terms <- formula_terms(formula, data)
  terms$offsets <- c(terms$offsets, expressions$offset)
  terms$per_row <- expressions[names(expressions) != "offset"]
  variables <- formula_variables(terms, data)
  per_row <- c(lapply(terms$per_row, evaluate_in, data, terms), list(offset = formula_offset(terms, data)))
  for (name in names(Filter(is.character, expressions))) {
    if (expressions[[name]] %in% names(data)) {
      abort("Name the variable without quotes, as in ", name, " = ",
            deparse1(as.name(expressions[[name]]), backtick = TRUE), ".")
    }
  }
  y <- evaluate_in(terms$response, data, terms)
  fit <- if (method == "fasten") {
    fasten.default(structure(variables, class = "fasten_variables"), y, ..., groups = per_row$groups,
                   row_time = per_row$row_time, subset = per_row$subset)
  } else {
    fasten_plus.default(structure(variables, class = "fasten_variables"), y, ..., groups = per_row$groups,
                        row_time = per_row$row_time, weights = per_row$weights, offset = per_row$offset,
                        subset = per_row$subset)
  }
  # New data are to be centred by scale() as these were.
  terms$features <- Map(function(value, own) if (is.call(own)) stats::makepredictcall(value, own) else own,
                        variables, terms$features)
  call[[1]] <- as.name(method)
  fit[c("call", "formula", "recipe")] <- list(call, terms$formula, terms)
  fit
}
