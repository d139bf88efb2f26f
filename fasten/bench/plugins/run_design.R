# Make the data sets of an R design, for r_design.py. The design is loaded once, and each data set is made in a fork.
# The arguments are a scratch folder and two pipes. A line on the first asks for the data set that the folder's
# request.R describes, and a line on the second says that the reply is in that folder.

local({
  arguments <- commandArgs(trailingOnly = TRUE)
  in_folder <- function(name) file.path(arguments[1], name)
  requests <- file(arguments[2], "r", raw = TRUE)
  replies <- file(arguments[3], "w", raw = TRUE)
  read_value <- function(name) eval(parse(in_folder(name), keep.source = FALSE, encoding = "UTF-8"), asNamespace("stats"))
  design <- read_value("design.R")
  bridge <- new.env(parent = baseenv())
  sys.source(design$bridge, bridge, keep.source = FALSE)
  helpers <- bridge$plugin_helpers(design$fpc, design$file)
  random_state <- function() .GlobalEnv$.Random.seed
  entries <- c("X", "Y", "X_test", "Y_test", "grid_x", "grid_y", "support", "coef", "groups", "signal", "signal_test")

  note <- getOption("fasten.note", function(kind, name) NULL)  # See child_site/profile.R.
  for (package in design$packages) note("module", package)
  absent <- Filter(function(package) !nzchar(system.file(package = package)), design$packages)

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
  seed_truth <- function(seed) {
    set.seed(seed)
    truth_state <<- random_state()
  }

  # Whether `code` uses no random numbers. The generator is left as it was.
  is_fixed <- function(code) {
    seed_truth(0)
    before <- random_state()
    on.exit(assign(".Random.seed", before, .GlobalEnv))
    code
    identical(before, random_state()) && identical(before, truth_state)
  }

  # The packages are not attached: a design often wants only their data.
  load_design <- function() bridge$load_function(design$file, "simulate", character(), helpers)

  write_data <- function(data) {
    if (!is.list(data) || !all(entries[1:4] %in% names(data)) || !all(names(data) %in% entries)) {
      stop("simulate() must return a list of X, Y, X_test and Y_test, and perhaps ", toString(entries[-(1:4)]))
    }
    if (is.logical(data[["support"]]) && length(data[["support"]])) stop("support must hold indices, not a mask")
    if (!is.null(data[["groups"]])) data$groups <- match(data$groups, unique(data$groups))
    for (name in c("Y", "Y_test", "signal", "signal_test")) {
      if (is.matrix(data[[name]]) && ncol(data[[name]]) == 1) data[[name]] <- data[[name]][, 1]
    }
    values <- file(in_folder("values"), "wb")
    on.exit(close(values))
    vapply(names(Filter(Negate(is.null), data)), function(name) {
      parts <- bridge$numbers(data[[name]], name)
      writeBin(parts[[1]], values)
      paste(c(name, sprintf("%d", as.integer(parts[[2]]))), collapse = " ")
    }, "")
  }

  # In the fork. The reply is a status, and then the arrays' names and shapes or else a message.
  make_data <- function(request) {
    compiler::enableJIT(jit_level)  # A fork starts without it.
    Sys.setenv(FASTEN_BENCH_WATCH = request$log)
    outcome <- bridge$guarded(function() {
      seed_truth(request$truth_seed)
      simulate <- if (is.null(loaded)) load_design() else loaded
      set.seed(request$seed)
      write_data(simulate(list(), request$parameters))
    })
    for (text in outcome[[4]]) message("Warning in R: ", text)
    if (length(outcome[[2]])) {
      message(paste(c(paste("Error in R:", outcome[[2]]), "R's call stack, innermost last:", outcome[[3]]), collapse = "\n"))
    }
    list(reply = if (length(outcome[[2]])) c("error", outcome[[2]]) else c("ok", outcome[[1]]), packages = loadedNamespaces())
  }

  reply_to <- function(request) {
    if (length(absent)) {
      return(c("missing", paste0("The design needs the R package ", absent[1], ", which is not installed.")))
    }
    if (design$stateless) return(make_data(request)$reply)
    found <- suppressWarnings(parallel::mccollect(parallel::mcparallel(make_data(request), mc.set.seed = FALSE)))[[1]]
    if (!is.list(found)) return(c("error", "R ended without a result"))
    # Later forks find the packages loaded that this one had to load. If loading them takes random numbers, this data
    # set is made again, so that it does not depend on being the first.
    new <- setdiff(found$packages, loadedNamespaces())
    if (is_fixed(for (package in new) requireNamespace(package, quietly = TRUE))) found$reply else reply_to(request)
  }

  # A file that draws random numbers as it is loaded, or fails to load, is loaded in each fork instead.
  loaded <- NULL
  jit_level <- compiler::enableJIT(-1)
  if (length(absent) || !is_fixed(loaded <- tryCatch(load_design(), error = function(e) NULL))) loaded <- NULL
  bridge$compile_functions(environment(), globalenv())

  while (length(readLines(requests, 1))) {
    writeLines(reply_to(read_value("request.R")), in_folder("reply"), useBytes = TRUE)
    writeLines("", replies)
    flush(replies)
  }
})
