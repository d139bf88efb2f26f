# Run an R design or metric, for r_server.py. Each request is met in a fork, which runs the plug-in's file anew. This
# process runs none of the plug-in's code, so every reply is the one that a new R would give.
# The arguments are a scratch folder and two pipes. A line on the first says that the folder's request.R is to be met,
# and an empty line on the second that the reply is in that folder.

local({
  arguments <- commandArgs(trailingOnly = TRUE)
  in_folder <- function(name) file.path(arguments[1], name)
  requests <- file(arguments[2], "r", raw = TRUE)
  replies <- file(arguments[3], "w", raw = TRUE)
  read_value <- function(name) eval(parse(in_folder(name), keep.source = FALSE, encoding = "UTF-8"), asNamespace("stats"))
  plugin <- read_value("plugin.R")
  bridge <- new.env(parent = baseenv())
  sys.source(plugin$bridge, bridge, keep.source = FALSE)
  helpers <- bridge$plugin_helpers(plugin$fpc, plugin$file)
  random_state <- function() .GlobalEnv$.Random.seed

  note <- getOption("fasten.note", function(kind, name) NULL)  # See child_site/profile.R.
  for (package in plugin$packages) note("module", package)
  absent <- Filter(function(package) !nzchar(system.file(package = package)), plugin$packages)

  # Python writes the value of this name to a file, and then sends a line.
  ask_for <- function(name) {
    writeLines(name, replies)
    flush(replies)
    readLines(requests, 1)
    read_value("value.R")
  }

  sys.source(plugin$runner, environment(), keep.source = FALSE)  # It defines run(request), which returns lines.

  # The reply is a status, and then those lines or else a message.
  run_guarded <- function(request) {
    compiler::enableJIT(jit_level)  # A fork starts without it.
    Sys.setenv(FASTEN_BENCH_WATCH = request$log)
    outcome <- bridge$guarded(run, request)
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
  # trial shows that this draws random numbers or finds other copies of them. Either would change the reply.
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
      return(c("missing", paste0("The ", plugin$role, " needs the R package ", absent[1], ", which is not installed.")))
    }
    if (plugin$stateless) return(run_guarded(request))
    if (length(wanted) && may_preload) preload(wanted)
    known <- loadedNamespaces()
    found <- in_fork(list(reply = run_guarded(request), packages = loaded_since(known)))
    wanted <<- if (is.list(found)) found$packages
    if (is.list(found)) found$reply else c("error", "R crashed or quit, and gave nothing")
  }

  wanted <- NULL
  may_preload <- TRUE
  jit_level <- compiler::enableJIT(-1)
  loadNamespace("parallel")
  bridge$compile_functions(environment())

  while (length(readLines(requests, 1))) {
    request <- read_value("request.R")  # Here, and not lazily: each fork would add a line to this process's log.
    writeLines(reply_to(request), in_folder("reply"), useBytes = TRUE)
    writeLines("", replies)
    flush(replies)
  }
})
