# Score an answer with an R metric. r_server.R runs this, and r_metric.py is the other side.

# An environment with these entries. Each is fetched when it is first used, since X may be large.
on_demand <- function(owner, names) {
  parts <- new.env(parent = emptyenv())
  lapply(names, function(name) delayedAssign(name, ask_for(paste(owner, name)), assign.env = parts))
  parts
}

run <- function(request) {
  set.seed(1)  # A metric that draws random numbers gives the same value each time.
  score <- bridge$load_function(plugin$file, "score", plugin$packages, helpers)
  value <- score(list(data = on_demand("data", request$data), answer = on_demand("answer", request$answer)), list())
  if (is.null(value)) return("NaN")
  if (length(value) != 1 || !(is.numeric(value) || is.logical(value))) {
    stop("score() must return one number or NA, not a ", class(value)[1], " of length ", length(value))
  }
  if (is.na(value)) "NaN" else sprintf("%.17g", as.double(value))
}
