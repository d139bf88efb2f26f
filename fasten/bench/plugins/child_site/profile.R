# R runs this at start-up wherever a watched fit starts one: Rscript, a cluster's workers, or a method's own rpy2.
# It is named by R_TESTS, which R reads even under --vanilla, and which leaves the user's .Rprofile alone.
# It writes the log of watching.py. In place of a file's state, which R cannot get, a line has the time.
local({
  connect <- file  # As they are before `watch` changes them.
  is_there <- file.exists
  seen <- new.env()
  note <- function(kind, name) {
    log <- Sys.getenv("FASTEN_BENCH_WATCH")
    if (kind == "module") {  # Nobody lists this R's packages, so each counts by the file that has its version.
      descriptions <- file.path(.libPaths(), sub("^R:", "", name), "DESCRIPTION")
      name <- c(descriptions[is_there(descriptions)], descriptions)[1]
      kind <- "declared"
    }
    if (!startsWith(name, "/")) name <- file.path(getwd(), name)
    if (!nzchar(log) || nchar(name, "bytes") > 4096 || !is.null(seen[[paste(log, kind, name)]])) return()
    seen[[paste(log, kind, name)]] <- TRUE
    quoted <- gsub("\n", "\\n", gsub("([\"\\\\])", "\\\\\\1", name, useBytes = TRUE), fixed = TRUE, useBytes = TRUE)
    out <- connect(log, "a")
    writeLines(paste0('["', kind, '", "', quoted, '", ', sprintf("%.6f", unclass(Sys.time())), "]"), out, useBytes = TRUE)
    close(out)
  }
  eval(parse(file.path(dirname(dirname(Sys.getenv("R_TESTS"))), "watch.R"), keep.source = FALSE))
  watch(note)
  options(fasten.note = note)
}, new.env(parent = baseenv()))
