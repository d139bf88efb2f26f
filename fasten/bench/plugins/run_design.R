# Make a data set with an R design. r_server.R runs this, and r_design.py is the other side.

entries <- c("X", "Y", "X_test", "Y_test", "grid_x", "grid_y", "support", "coef", "groups", "signal", "signal_test",
             "feature_names", "row_time", "family")

# truth({ ... }) draws from a stream of its own, which all replicates share under fixed_truth.
truth_state <- NULL
helpers$truth <- function(code) {
  outer_state <- random_state()
  assign(".Random.seed", truth_state, .GlobalEnv)
  on.exit({
    truth_state <<- random_state()
    assign(".Random.seed", outer_state, .GlobalEnv)
  })
  code
}

# Labels become numbers, in the order of a factor's levels. Text is sorted as in Python, whatever the locale.
numbered_classes <- function(data) {
  labels <- if (is.factor(data$Y)) levels(droplevels(data$Y)) else sort(unique(c(data$Y)), method = "radix")
  if (anyNA(data$Y) || anyNA(data$Y_test)) stop("Y or Y_test has a missing label")
  unseen <- setdiff(as.character(data$Y_test), labels)
  if (length(unseen)) stop("Y_test has the label '", unseen[1], "', which no training row has")
  for (name in c("Y", "Y_test")) data[[name]] <- match(as.character(data[[name]]), labels)
  data
}

# The entries go to files, and the lines that are returned have their names and shapes.
write_data <- function(data, words_for_labels) {
  if (!is.list(data) || !all(entries[1:4] %in% names(data)) || !all(names(data) %in% entries)) {
    stop("simulate() must return a list of X, Y, X_test and Y_test, and perhaps ", toString(entries[-(1:4)]))
  }
  if (is.logical(data[["support"]]) && length(data[["support"]])) stop("support must hold indices, not a mask")
  if (anyNA(data[["feature_names"]])) stop("feature_names holds NA")
  if (!is.null(data[["groups"]])) data$groups <- match(data$groups, unique(data$groups))
  if (inherits(data[["row_time"]], c("Date", "POSIXt", "difftime"))) data$row_time <- as.numeric(data$row_time)
  if (inherits(data[["family"]], "family")) data$family <- data$family$family  # Such as binomial().
  if (is.factor(data$Y) || is.character(data$Y)) {
    if (!isTRUE(tolower(data[["family"]]) %in% words_for_labels)) {
      stop("Y holds labels, so the list needs family = \"binomial\" or \"multinomial\"")
    }
    data <- numbered_classes(data)
  }
  for (name in c("Y", "Y_test", "signal", "signal_test")) {
    if (inherits(data[[name]], "Surv")) {
      if (attr(data[[name]], "type") != "right") stop(name, " must hold right-censored times")
      data[[name]] <- unclass(data[[name]])
    }
    if (is.matrix(data[[name]]) && ncol(data[[name]]) == 1) data[[name]] <- data[[name]][, 1]
  }
  values <- file(in_folder("values"), "wb")
  on.exit(close(values))
  vapply(names(Filter(Negate(is.null), data)), function(name) {
    if (name %in% c("feature_names", "family")) {
      writeBin(enc2utf8(as.character(data[[name]])), in_folder(name), useBytes = TRUE)
      return(name)
    }
    parts <- bridge$numbers(data[[name]], name)
    writeBin(parts[[1]], values)
    paste(c(name, sprintf("%d", as.integer(parts[[2]]))), collapse = " ")
  }, "")
}

run <- function(request) {
  set.seed(request$truth_seed)
  truth_state <<- random_state()
  # The packages are not attached: a design often wants only their data.
  simulate <- bridge$load_function(plugin$file, "simulate", character(), helpers)
  set.seed(request$seed)
  write_data(simulate(list(), request$parameters), request$words_for_labels)
}
