# Tell `note(kind, name)` of each file and package that R code loads from now on. See watching.py for the kinds.
# `source`, `sys.source`, `parse`, `load`, `readRDS` and `read.csv` all open their file as a connection.
watch <- function(note) {
  tell <- function(kind, names) {
    if (is.character(names)) for (name in names[!is.na(names) & nzchar(names)]) note(kind, path.expand(name))
  }
  opened <- function(description, open) {
    kind <- if (grepl("[wa]", open[1])) "write" else if (grepl("^r[tb]?$", open[1])) "read" else "named"
    tell(kind, description)
  }
  # Any word of a command line may be a file, here or in a folder that `cd` leads to.
  words <- function(command) {
    all <- gsub("[\"']", "", unlist(strsplit(as.character(command), "[ <>|;&()]+")))
    tell("named", c(all, outer(all[which(all == "cd") + 1], all, file.path)))
  }
  listed <- function(folders, recursive = FALSE) tell("listed", if (isTRUE(recursive)) list.dirs(folders) else folders)
  run_first <- function(name, code, where = baseenv()) {
    f <- get(name, where)
    # The old body stays as bytecode. Otherwise R would compile it again, perhaps inside a fit's timer.
    f <- as.function(c(formals(f), call("{", code, .Internal(bodyCode(f)))), environment(f))
    unlockBinding(name, where)
    assign(name, f, where)
    lockBinding(name, where)
  }
  for (name in c("file", "gzfile", "bzfile", "xzfile")) run_first(name, bquote(.(opened)(description, open)))
  for (name in c("list.files", "dir")) run_first(name, bquote(.(listed)(path, recursive)))
  run_first("Sys.glob", bquote(.(tell)("listed", dirname(as.character(paths)))))
  run_first("file.exists", bquote(.(tell)("read", c(...))))
  run_first("dyn.load", bquote(.(tell)("read", x)))
  run_first("file.copy", bquote(.(tell)("read", from)))
  run_first("loadNamespace", bquote(.(tell)("module", paste0("R:", as.character(package)[1]))))
  run_first("library", bquote(if (!missing(package)) {
    .(tell)("module", paste0("R:", if (character.only) package else as.character(substitute(package))))
  }))
  run_first("system", bquote(.(words)(command)))
  run_first("system2", bquote(.(words)(c(command, args))))
  # Rcpp reads its sources from C++.
  watch_rcpp <- function(...) run_first("sourceCpp", bquote(if (is.null(code)) .(tell)("read", file)), asNamespace("Rcpp"))
  if (isNamespaceLoaded("Rcpp")) watch_rcpp() else setHook(packageEvent("Rcpp", "onLoad"), watch_rcpp)
  invisible()
}
