# Make the data sets of an R design, for r_design.py. Each is made in a fork, which runs the design's file anew. This
# process runs none of the design's code, so a data set is the one that a new R would make.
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

  # The reply is a status, and then the arrays' names and shapes or else a message.
  make_data <- function(request) {
    compiler::enableJIT(jit_level)  # A fork starts without it.
    Sys.setenv(FASTEN_BENCH_WATCH = request$log)
    outcome <- bridge$guarded(function() {
      set.seed(request$truth_seed)
      truth_state <<- random_state()
      # The packages are not attached: a design often wants only their data.
      simulate <- bridge$load_function(design$file, "simulate", character(), helpers)
      set.seed(request$seed)
      write_data(simulate(list(), request$parameters))
    })
    for (text in outcome[[4]]) message("Warning in R: ", text)
    if (!length(outcome[[2]])) return(c("ok", outcome[[1]]))
    message(paste(c(paste("Error in R:", outcome[[2]]), "R's call stack, innermost last:", outcome[[3]]), collapse = "\n"))
    c("error", outcome[[2]])
  }

  # The value of `code` in a fork, or NULL if that dies. The next fork finds the temporary folder empty.
  in_fork <- function(code) {
    on.exit({
      unlink(tempdir(), recursive = TRUE)
      dir.create(tempdir())
    })
    suppressWarnings(parallel::mccollect(parallel::mcparallel(code, mc.set.seed = FALSE)))[[1]]
  }

  # The folders of the packages that are loaded, other than the `known` ones.
  loaded_since <- function(known) sapply(setdiff(loadedNamespaces(), known), getNamespaceInfo, "path")

  # Loading a package can take seconds. So those that one fork had to load are loaded here for the later ones, unless a
  # trial shows that this draws random numbers or finds other copies of them. Either would change the data.
  preload <- function(folders) {
    load_all <- function() for (package in names(folders)) loadNamespace(package)
    is_harmless <- in_fork({
      set.seed(0)
      before <- random_state()
      load_all()
      identical(before, random_state()) && identical(folders, loaded_since("base")[names(folders)])
    })
    if (isTRUE(is_harmless)) load_all() else may_preload <<- FALSE
  }

  reply_to <- function(request) {
    if (length(absent)) {
      return(c("missing", paste0("The design needs the R package ", absent[1], ", which is not installed.")))
    }
    if (design$stateless) return(make_data(request))
    if (length(wanted) && may_preload) preload(wanted)
    known <- loadedNamespaces()
    found <- in_fork(list(reply = make_data(request), packages = loaded_since(known)))
    wanted <<- if (is.list(found)) found$packages
    if (is.list(found)) found$reply else c("error", "R crashed or quit, and gave no data")
  }

  wanted <- NULL
  may_preload <- TRUE
  jit_level <- compiler::enableJIT(-1)
  loadNamespace("parallel")
  bridge$compile_functions(environment())

  while (length(readLines(requests, 1))) {
    writeLines(reply_to(read_value("request.R")), in_folder("reply"), useBytes = TRUE)
    writeLines("", replies)
    flush(replies)
  }
})
