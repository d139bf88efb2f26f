# The response, and the other arguments that have a value for each row.

family_name <- function(family) {
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) {
    if (!family$link %in% c(gaussian = "identity", binomial = "logit", poisson = "log")[family$family]) {
      abort("The family ", family$family, " with the link ", family$link, " is not available.")
    }
    family <- family$family
  }
  if (identical(family, "poisson")) {
    abort("Use family = \"count\". It is negative binomial, and finds out itself whether the counts are Poisson.")
  }
  one_of(family, c("gaussian", "binomial", "multinomial", "count", "cox"), "family")
}

family_of <- function(y, family) {
  is_labels <- is_categorical(y) || (is.logical(y) && is.null(dim(y)))
  implied <- if (inherits(y, "Surv")) "cox" else if (is_labels) c("multinomial", "binomial")
  if (is.null(family)) return(implied[1] %||% "gaussian")
  family <- family_name(family)
  if (!is.null(implied) && !family %in% implied) {
    abort("The response is ", class(y)[1], ", which does not go with family = \"", family, "\".")
  }
  if (family == "cox" && is.null(implied)) abort("For family = \"cox\", the response must be Surv(time, event).")
  family
}

has_classes <- function(family) family %in% c("binomial", "multinomial")

response_block <- function(y, family, grid_y) {
  if (is.null(y)) abort("The response `y` is missing.")
  if (family == "cox") {
    if (!identical(attr(y, "type"), "right")) {
      abort("Only right-censored times can be fitted, as in Surv(time, event). This Surv has the type ",
            quoted(attr(y, "type")), ".")
    }
    block <- as_block(unclass(y)[, 1:2, drop = FALSE], "y", is_bare = TRUE)
  } else {
    if (family != "gaussian" && (is_fd(y) || NCOL(y) != 1)) {
      abort("For family = \"", family, "\", the response must have one value for each row.")
    }
    if (has_classes(family) && is.numeric(y) && !is_whole(y[!is.na(y)])) {
      abort("For family = \"", family, "\", the response must be classes, but it has fractions.")
    }
    if (has_classes(family) && !is.factor(y)) y <- factor(drop(y))
    block <- as_block(y, "y", if (!is.null(grid_y)) as_numbers(grid_y, "grid_y"), grid_name = "grid_y")
    if (length(dim(block$values)) == 3) abort("The response must be one curve, but it has three dimensions.")
  }
  if (!is.null(grid_y) && !block$is_curve) abort("`grid_y` was given, but the response is no curve.")
  block
}

per_row_blocks <- function(per_row) {
  per_row <- Filter(Negate(is.null), per_row)
  Map(function(value, name) {
    if (name == "groups" && (!is.atomic(value) || NCOL(value) != 1)) abort("`groups` must be a vector of labels.")
    if (name %in% c("weights", "offset") && !is.numeric(value)) abort("`", name, "` must be numeric.")
    numbers <- as.vector(as_numbers(if (name == "groups") as.integer(factor(value)) else value, name))
    as_block(stats::setNames(numbers, names(value)), name)
  }, per_row, names(per_row))
}

# The rows of a fit or of its checks, and all that Python needs of them but the features.
gather_rows <- function(variables, blocks, response, per_row, subset, fills, na.action) {
  others <- per_row_blocks(per_row)
  everything <- c(blocks, list(y = response), others)
  row_names <- check_rows(everything, variables)
  found <- complete_rows(everything, subset_rows(subset, response$n, row_names), fills, na.action, row_names)
  rows <- found$rows
  if (length(rows) < 5) abort("A fit needs at least 5 rows, but there are ", length(rows), ".")
  data <- lapply(others, function(block) as.array(block$values[rows]))
  names(data) <- sub("^weights$", "sample_weight", names(others))
  if (is.null(response$values)) {
    classes <- levels_of(response, rows)
    y <- factor(response$categories[rows], classes)
    counted <- if (is.null(data$sample_weight)) y else y[data$sample_weight != 0]
    if (length(unique(counted)) == 1) abort("All rows of positive weight have the class ", quoted(counted[1]), ".")
    data$response <- as.array(as.integer(y))
  } else {
    y <- unclass(response$values)[rows, , drop = ncol(response$values) == 1]
    data$response <- if (response$is_curve) for_python(utils::modifyList(response, list(values = y))) else as.array(y)
  }
  c(found, list(data = data, y = y, row_names = row_names[rows]))
}
