# Run an R design, and write its arrays for r_design.py. The argument is a folder that holds request.R.

local({
  folder <- commandArgs(trailingOnly = TRUE)[1]
  request <- eval(parse(file.path(folder, "request.R"), encoding = "UTF-8"))
  bridge <- new.env(parent = baseenv())
  sys.source(request$scripts[2], bridge)
  helpers <- bridge$source_helpers(request$scripts[3])
  give_up <- function(message, code = 1) {
    writeLines(message, file.path(folder, "error"))
    quit("no", code)
  }

  note <- getOption("fasten.note", function(kind, name) NULL)  # See child_site/profile.R.
  for (package in request$packages) {
    if (!nzchar(system.file(package = package))) {
      give_up(paste0("The design needs the R package ", package, ", which is not installed."), 3)
    }
    note("module", package)
  }

  # truth({ ... }) draws from a stream of its own, which all replicates share under fixed_truth.
  set.seed(request$truth_seed)
  truth_state <- .GlobalEnv$.Random.seed
  helpers$truth <- function(code) {
    outer_state <- .GlobalEnv$.Random.seed
    assign(".Random.seed", truth_state, .GlobalEnv)
    on.exit({
      truth_state <<- .GlobalEnv$.Random.seed
      assign(".Random.seed", outer_state, .GlobalEnv)
    })
    code
  }

  entries <- c("X", "Y", "X_test", "Y_test", "grid_x", "grid_y", "support", "coef", "groups", "signal", "signal_test")
  outcome <- bridge$guarded(function() {
    # The packages are not attached: a design often wants only their data.
    simulate <- bridge$load_function(request$file, "simulate", character(), helpers)
    set.seed(request$seed)
    data <- simulate(list(), request$parameters)
    if (!is.list(data) || !all(entries[1:4] %in% names(data)) || !all(names(data) %in% entries)) {
      stop("simulate() must return a list of X, Y, X_test and Y_test, and perhaps ", toString(entries[-(1:4)]))
    }
    if (is.logical(data[["support"]]) && length(data[["support"]])) stop("support must hold indices, not a mask")
    if (!is.null(data[["groups"]])) data$groups <- match(data$groups, unique(data$groups))
    for (name in c("Y", "Y_test", "signal", "signal_test")) {
      if (is.matrix(data[[name]]) && ncol(data[[name]]) == 1) data[[name]] <- data[[name]][, 1]
    }
    shapes <- character()
    for (name in names(Filter(Negate(is.null), data))) {
      parts <- bridge$numbers(data[[name]], name)
      writeBin(parts[[1]], file.path(folder, name))
      shapes <- c(shapes, paste(name, paste(sprintf("%d", as.integer(parts[[2]])), collapse = " ")))
    }
    writeLines(shapes, file.path(folder, "shapes"))
  })
  for (text in outcome[[4]]) message("Warning in R: ", text)
  if (length(outcome[[2]])) {
    message(paste(c(paste("Error in R:", outcome[[2]]), "R's call stack, innermost last:", outcome[[3]]), collapse = "\n"))
    give_up(outcome[[2]])
  }
})
