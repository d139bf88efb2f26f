# The R side of the bridge. r_method.py loads it into an environment of its own.

# Call a function. Returns its value, an error's message, that error's call stack, and the warnings.
guarded <- function(.function, ...) {
  seen <- stack <- character()
  on_warning <- function(w) {
    seen <<- c(seen, conditionMessage(w))
    tryInvokeRestart("muffleWarning")
  }
  on_error <- function(e) {
    calls <- utils::head(sys.calls(), -1)
    lines <- vapply(calls, function(call) substr(deparse(call, nlines = 1), 1, 160), "")
    ours <- max(grep(".function(...)", lines, fixed = TRUE), 0)
    stack <<- paste0("  ", lines[seq_along(lines) > ours])
  }
  outcome <- tryCatch(
    list(withCallingHandlers(.function(...), warning = on_warning, error = on_error), character()),
    error = function(e) list(NULL, paste(conditionMessage(e), collapse = "\n"))
  )
  c(outcome, list(stack, unique(seen)))
}

version <- function() as.character(getRversion())

# Names, versions as the packages spell them, builds, and the library folders.
packages <- function() {
  found <- utils::installed.packages(fields = "Repository")
  found <- found[!duplicated(found[, "Package"]), , drop = FALSE]
  builds <- found[, "Version"]
  # A package from a folder or from git changes under one version, so the time at which it was built counts too.
  for (k in which(is.na(found[, "Repository"]) & is.na(found[, "Priority"]))) {
    built <- utils::packageDescription(found[k, "Package"], found[k, "LibPath"], fields = "Built")
    builds[k] <- paste(builds[k], built)
  }
  list(found[, "Package"], found[, "Version"], builds, c(.libPaths(), R.home(), R.home("share"), R.home("etc")))
}

# The arguments of a file's `fit` after the first, in a list. An empty list if only running the file could tell.
signature <- function(file) {
  found <- list()
  for (statement in tryCatch(parse(file, keep.source = FALSE, encoding = "UTF-8"), error = function(e) NULL)) {
    assigns <- is.call(statement) && is.name(statement[[1]]) && as.character(statement[[1]]) %in% c("<-", "=")
    if (assigns && identical(statement[[2]], quote(fit))) {
      value <- statement[[3]]
      defines <- is.call(value) && identical(value[[1]], quote(`function`))
      arguments <- if (defines) as.character(names(value[[2]]))
      found <- if (defines) list(arguments[seq_along(arguments) > 1 | arguments == "..."]) else list()
    }
  }
  found
}

source_helpers <- function(file) {
  helpers <- new.env(parent = globalenv())
  sys.source(file, helpers)
  helpers
}

# What a plug-in may call without loading it: the functions in `fpc_file`, and a `source` that also looks beside it.
plugin_helpers <- function(fpc_file, plugin_file) {
  helpers <- source_helpers(fpc_file)
  helpers$source <- function(file, local = FALSE, ...) {
    if (isTRUE(local)) local <- parent.frame()
    if (missing(file)) return(base::source(local = local, ...))
    beside <- if (is.character(file) && !file.exists(file)) file.path(dirname(plugin_file), file)
    base::source(if (length(beside) && file.exists(beside)) beside else file, local, ...)
  }
  helpers
}

# Run a plug-in's file, which sees the environment `helpers`, and return a caller for the function that it must define.
load_function <- function(file, name, packages, helpers) {
  for (package in packages) suppressPackageStartupMessages(library(package, character.only = TRUE))
  plugin <- new.env(parent = helpers)
  share(helpers)
  # source() would stop reading at the first byte that is not UTF-8, and run what it has.
  is_valid <- validUTF8(readLines(file, warn = FALSE))
  if (!all(is_valid)) stop(basename(file), " is not UTF-8 in line ", which.min(is_valid), ". Save it as UTF-8")
  source(file, local = plugin, encoding = "UTF-8-BOM")
  if (!is.function(plugin[[name]])) stop(basename(file), " must define a function named ", name)
  share(plugin)
  function(leading, options) call_exactly(plugin, name, leading, options)
}

# A plain source() runs its file in the global environment. This lets that code see what is in `from` too.
share <- function(from) {
  shared <- if ("fasten" %in% search()) as.environment("fasten") else attach(NULL, name = "fasten")
  lapply(ls(from), function(name) {
    makeActiveBinding(name, function(value) if (missing(value)) from[[name]] else assign(name, value, from), shared)
  })
}

# R compiles a function at its first or second call. In a fork that would happen anew for each fit, inside the timer.
# So this compiles every function in these environments, in their lists, and in the environments that those lead to.
compile_functions <- function(..., max_depth = 12) {
  seen <- list()
  visit <- function(value, depth) {
    if (depth > max_depth) return(value)
    if (typeof(value) == "closure" && !isS4(value)) {
      visit(environment(value), depth + 1)
      # Code that cannot be compiled runs as it is.
      if (typeof(.Internal(bodyCode(value))) != "bytecode") value <- tryCatch(compiler::cmpfun(value), error = function(e) value)
    } else if (typeof(value) == "list" && !is.object(value)) {
      for (k in which(vapply(value, is_container, NA))) value[[k]] <- visit(value[[k]], depth + 1)
    } else if (typeof(value) == "environment" && is_own(value) && !any(vapply(seen, identical, NA, value))) {
      seen[[length(seen) + 1]] <<- value
      for (name in setdiff(ls(value, all.names = TRUE), "...")) {
        if (bindingIsActive(name, value) || bindingIsLocked(name, value)) next
        old <- peek(name, value)
        if (!is_container(old[[1]])) next
        new <- visit(old[[1]], depth + 1)
        if (!identical(new, old[[1]], ignore.bytecode = FALSE)) assign(name, new, value)
      }
    }
    value
  }
  is_container <- function(value) typeof(value) %in% c("closure", "list", "environment")
  is_own <- function(where) identical(where, globalenv()) || !nzchar(environmentName(where))
  if (compiler::enableJIT(-1) > 0) for (start in list(...)) visit(start, 0)
}

# A variable's value, in a list. For a promise it is the code, which get() would run.
peek <- function(name, where) {
  copy <- new.env(parent = baseenv())
  .Internal(importIntoEnv(copy, name, where, name))
  list(eval(call("substitute", as.name(name)), copy))
}

# Call with the `leading` arguments by position, and the options by their exact names.
# R would hand an option `n` to an argument `n_components`, unless that is in the call too. So it is put there, empty.
call_exactly <- function(plugin, name, leading, options) {
  arguments <- names(formals(plugin[[name]]))
  count <- min(length(leading), match("...", arguments, nomatch = length(arguments) + 1) - 1)
  others <- setdiff(arguments[seq_along(arguments) > count], "...")
  unknown <- setdiff(names(options), others)
  if (length(unknown) && !"..." %in% arguments) stop(name, "() has no option '", unknown[1], "'")
  # By name, so that a call stack does not print the data.
  first <- lapply(as.character(names(leading)), as.name)
  names(first) <- c(arguments[seq_len(count)], character(length(leading) - count))
  at_risk <- Filter(function(argument) any(startsWith(argument, as.character(unknown))), setdiff(others, names(options)))
  empty <- stats::setNames(rep(list(quote(expr = )), length(at_risk)), at_risk)
  eval(as.call(c(as.name(name), first, options, empty)), leading, plugin)
}

# Keep `count` objects for good: vectors of this length, or for 0 the cells that R's code and calls are made of.
keep_objects <- function(length, count) {
  # Made so that no small garbage arises, which would leave new free places.
  objects <- if (length) rep(list(numeric(length)), count) else as.pairlist(vector("list", count))
  kept <<- list(kept, if (length) unserialize(serialize(objects, NULL, xdr = FALSE)) else objects)
  NULL
}
kept <- NULL

named_list <- function(names, ...) stats::setNames(list(...), names)

# A list of single values of one type as a vector, with NA for NULL.
as_vector <- function(items) unlist(lapply(items, function(item) if (is.null(item)) NA else item))

# The numbers in an array, a Matrix or a data frame, and its dimensions. Anything else is refused, not converted.
numbers <- function(x, name) {
  if (isS4(x) || is.data.frame(x)) x <- as.matrix(x)
  if (length(x) && (is.factor(x) || !(is.numeric(x) || is.logical(x)))) {
    stop(name, " must hold numbers, but is of class ", class(x)[1])
  }
  list(as.double(x), if (is.null(dim(x))) length(x) else dim(x))
}

# An `info` list as names, types and texts. A nested list gives names like outer_inner.
info_cells <- function(info, prefix = "") {
  keys <- names(info)
  if (length(info) && (is.null(keys) || !all(nzchar(keys)) || anyDuplicated(keys))) {
    stop("every entry of info needs a name of its own")
  }
  cells <- list()
  for (key in keys) {
    x <- info[[key]]
    if (is.list(x) && !is.null(names(x)) && !inherits(x, "POSIXlt")) {
      cells <- c(cells, info_cells(x, paste0(prefix, key, "_")))
    } else {
      cells <- c(cells, list(c(paste0(prefix, key), info_cell(x))))
    }
  }
  cells
}

info_cell <- function(x) {
  if (!is.atomic(x) && !is.list(x) && !is.null(x)) return(c("character", paste(deparse(x), collapse = " ")))
  if (length(x) == 0 || (length(x) == 1 && is.na(x))) return(c("missing", ""))
  if (length(x) == 1 && is.numeric(x) && !inherits(x, "integer64")) return(c(typeof(x), sprintf("%.17g", as.double(x))))
  c(if (length(x) == 1 && is.logical(x)) "logical" else "character", paste(as.character(x), collapse = ", "))
}
