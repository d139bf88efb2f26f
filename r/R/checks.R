# Errors, and checks of arguments.

`%||%` <- function(x, default) if (is.null(x)) default else x # nolint: object_name_linter.

abort <- function(...) stop(errorCondition(paste0(...), class = "fasten_error"))

warn <- function(...) warning(warningCondition(paste0(...), class = "fasten_warning"))

quoted <- function(names) {
  paste0(paste0("'", utils::head(names, 8), "'", collapse = ", "), if (length(names) > 8) ", ...")
}

check_no_dots <- function(...) {
  if (...length() == 0) return(invisible())
  name <- c(names(substitute(list(...)))[-1], "")[1]
  if (nzchar(name)) abort("`", name, "` is not an argument of this function.")
  abort("There is an unnamed argument too many. Give its name.")
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) abort("`", name, "` must be TRUE or FALSE.")
}

check_text <- function(value, name) {
  if (!is.character(value) || length(value) != 1 || is.na(value)) abort("`", name, "` must be one string.")
}

is_whole <- function(values) is.numeric(values) && all(is.finite(values) & values == round(values))

as_count <- function(value, name) {
  if (length(value) != 1 || !is_whole(value) || value < 1) abort("`", name, "` must be a whole number from 1 up.")
  as.integer(value)
}

as_level <- function(value, name = "level") {
  if (!is.numeric(value) || length(value) != 1 || !isTRUE(value > 0 && value < 1)) {
    abort("`", name, "` must be a number between 0 and 1.")
  }
  as.numeric(value)
}

# As match.arg(), with an error that names the argument.
one_of <- function(value, choices, name) {
  if (identical(value, choices)) return(choices[1])
  found <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(found)) abort("`", name, "` must be one of ", quoted(choices), ".")
  choices[found]
}

check_fit <- function(object) {
  if (!inherits(object, "fasten")) abort("`object` must come from fasten_plus(), fasten() or load_model().")
}

check_plus <- function(object, what) {
  check_fit(object)
  if (object$method != "fasten_plus") abort("A fit of fasten() has no ", what, ". Use fasten_plus().")
}
