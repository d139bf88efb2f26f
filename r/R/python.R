# Finding, installing and calling the Python library.

session <- new.env()
own_environment <- "r-fasten"

# This line runs during installation, in the package's source folder. In a clone, the library lies one folder up.
clone_at_install <- if (file.exists(file.path("..", "fasten", "cli", "for_r.py"))) normalizePath("..")

#' Install the Python side
#'
#' The package computes nothing itself, and needs the Python library fasten-bench in the same version. This function
#' installs that into the virtual environment `"r-fasten"`, which later R sessions find by themselves. Run it once,
#' and again after you update the R package.
#'
#' The library comes from the clone or the git address from which the R package came, and its dependencies from PyPI.
#' The name `fasten` on PyPI is another project, and is never fetched. If you have a Python with fasten-bench already,
#' skip this function, and name that Python in the environment variable `RETICULATE_PYTHON`.
#'
#' @param source The folder of a clone, or a git address. By default it is where the R package came from.
#' @param r_methods Whether to add rpy2, which [run_study()] needs for methods and metrics that are written in R. It
#'   is compiled against your R, so it needs a C compiler.
#' @param python The Python from which to make the environment, 3.11 or later. By default reticulate looks for one.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_fasten()
#' install_fasten("~/fasten-bench", r_methods = TRUE)
#' }
#' @export
install_fasten <- function(source = NULL, r_methods = FALSE, python = NULL) {
  check_flag(r_methods, "r_methods")
  extra <- if (r_methods) if (getRversion() >= "4.5") "[r-latest]" else "[r]"
  requirement <- paste0("fasten-bench", extra, " @ ", source_url(source %||% origin()))
  if (!reticulate::virtualenv_exists(own_environment)) {
    python <- python %||% reticulate::virtualenv_starter(">=3.11") %||%
      abort("No Python 3.11 or later was found. Run reticulate::install_python(), or name one as `python`.")
    reticulate::virtualenv_create(own_environment, python = python, packages = FALSE)
  } else if (!is.null(python)) {
    abort("The environment exists, and keeps its Python. To replace it, first run ",
          "reticulate::virtualenv_remove(\"", own_environment, "\").")
  }
  # A requirements file keeps the address away from the shell.
  file <- tempfile(fileext = ".txt")
  on.exit(unlink(file))
  writeLines(requirement, file)
  pip <- function(...) reticulate::virtualenv_install(own_environment, requirements = file, pip_options = c(...))
  message("Installing the Python library and its dependencies. That can take a few minutes.")
  # pip would keep another commit of the same version.
  if (has_library(reticulate::virtualenv_python(own_environment))) pip("--quiet", "--force-reinstall", "--no-deps")
  pip("--quiet")
  message("The Python side is installed.", if (reticulate::py_available()) " Restart R to use it.")
  invisible(reticulate::virtualenv_python(own_environment))
}

# Where the R package came from. remotes and pak note that in its DESCRIPTION.
origin <- function(noted = utils::packageDescription("fasten"), clone = clone_at_install) {
  commit <- if (!is.null(noted$RemoteSha)) paste0("@", noted$RemoteSha)
  folder <- noted$RemoteUrl %||% sub("^local::", "", noted$RemotePkgRef %||% "")
  switch(
    noted$RemoteType %||% "none",
    local = if (is_clone(folder)) folder else dirname(folder),
    git = , xgit = , git2r = paste0(folder, commit),
    github = paste0("https://", sub("^api\\.|/api/v3$", "", noted$RemoteHost), "/", noted$RemoteUsername, "/",
                    noted$RemoteRepo, commit),
    clone %||% abort("It is not known where this package came from. Name the clone or the git address of ",
                     "fasten-bench, as in install_fasten(\"~/fasten-bench\").")
  )
}

is_clone <- function(folder) file.exists(file.path(folder, "fasten", "cli", "for_r.py"))

# Always an address, because pip would look for a bare name on PyPI.
source_url <- function(source) {
  check_text(source, "source")
  if (is_clone(source)) {
    return(paste0("file:///", utils::URLencode(sub("^/", "", normalizePath(source, "/")), repeated = TRUE)))
  }
  source <- sub("^([[:alnum:]_]+@[^:/]+):", "ssh://\\1/", sub("^git\\+", "", source))
  if (is_clone(sub("@[[:xdigit:]]+$", "", source))) source <- paste0("file://", source)
  if (!grepl("^(https?|ssh|git|file)://", source)) {
    abort(quoted(source), " is neither a clone of fasten-bench nor a git address. Name one of those as `source`. ",
          "(The name fasten on PyPI is another project.)")
  }
  paste0("git+", source)
}

# The folder of shared libraries, if this R comes from conda.
conda_libraries <- function() if (dir.exists(file.path(R.home(), "..", "..", "conda-meta"))) dirname(R.home())

has_library <- function(python) {
  code <- "import importlib.util as u, sys; sys.path[:1] = []; sys.exit(not u.find_spec('fasten'))"
  !is.null(python) && system2(python, c("-c", shQuote(code)), stdout = FALSE, stderr = FALSE) == 0
}

# R can start Python only once. So this looks before it starts one, and no restart is needed after an installation.
choose_python <- function() {
  # A process has one OpenSSL. Packages of conda's R, such as fda, need conda's, so that is loaded before Python's.
  if (!is.null(conda_libraries())) libcurlVersion()
  if (any(startsWith(reticulate::py_require()$packages, "fasten-bench"))) return(invisible())
  before <- Sys.getenv("RETICULATE_USE_MANAGED_VENV", NA)
  on.exit(if (is.na(before)) Sys.unsetenv("RETICULATE_USE_MANAGED_VENV") else
            Sys.setenv(RETICULATE_USE_MANAGED_VENV = before))
  Sys.setenv(RETICULATE_USE_MANAGED_VENV = "no")
  found <- reticulate::py_discover_config("fasten", own_environment)
  is_named <- isTRUE(grepl("^RETICULATE_PYTHON(_ENV)?$|^use_", found$forced))
  if (has_library(found$python)) return(if (!is_named) reticulate::use_python(found$python, required = TRUE))
  if (is_named) {
    abort(found$forced, " chose ", found$python, ", which lacks fasten-bench. Install your clone into it with pip, ",
          "or undo that choice and run fasten::install_fasten().")
  }
  if (!reticulate::virtualenv_exists(own_environment) || !has_library(reticulate::virtualenv_python(own_environment))) {
    if (!(interactive() && isTRUE(utils::askYesNo("fasten needs its Python library. Install it now?")))) {
      abort("The Python side of fasten is not installed. Run fasten::install_fasten() once, and try again.")
    }
    install_fasten()
  }
  reticulate::use_virtualenv(own_environment, required = TRUE)
}

check_version <- function(theirs, python, ours = as.character(utils::packageVersion("fasten"))) {
  if (!identical(theirs, ours)) {
    abort("The R package fasten has version ", ours, ", but the Python library in ", python, " has version ",
          theirs %||% "unknown", ". Install both from one source: run fasten::install_fasten(), and restart R.")
  }
}

python_module <- function(name) {
  if (is.null(session[[name]])) {
    if (!reticulate::py_available()) choose_python()
    python <- reticulate::py_config()$python
    session[[name]] <- tryCatch({
      package <- reticulate::import("fasten")
      if (reticulate::py_has_attr(package, "solve_path")) check_version(package$`__version__`, python)
      reticulate::import(paste0("fasten.cli.", name))
    }, python.builtin.ImportError = function(error) {
      abort("R is running ", python, ", in which fasten-bench cannot be loaded: ",
            strsplit(conditionMessage(error), "\n")[[1]][1], ". (The name fasten on PyPI is another project.) Run ",
            "fasten::install_fasten(), restart R, and use fasten before any other package that starts Python.")
    })
  }
  session[[name]]
}

# Call a function of the Python half. `rows` has the user's number for each row that Python gets.
call_python <- function(name, arguments, rows = NULL, module = "for_r") {
  outcome <- python_module("for_r")$guarded(reticulate::py_get_attr(python_module(module), name), arguments)
  for (text in outcome$warnings) warn(in_r_words(text, rows))
  if (!is.null(outcome$error)) abort(in_r_words(outcome$error, rows))
  outcome$value
}

# Patterns and their replacements, in the order in which they apply.
r_words <- c(
  " \\(--[a-z][^)]*\\)" = "",
  "FAStENPlus\\(family='cox'\\)" = "Surv(time, event) as the response of fasten_plus()",
  "FAStENPlus\\(family='count'\\)" = "fasten_plus() with family='count'",
  "FAStENPlusClassifier" = "a factor as the response of fasten_plus()",
  "FAStENPlus" = "fasten_plus()",
  "path_\\['converged'\\]" = "fit$path$converged",
  "\\b(region_inclusion|row_weights)_" = "fit$\\1",
  "\\bnp\\.log\\(" = "log(",
  " Check the selection with selection_frequencies\\." = "",
  "An array goes by position" = "Curves without column names go by position",
  "Its second column must be 1 for an event" = "Check the second argument of Surv()",
  "has shape \\((\\d+),\\)" = "has length \\1",
  "`row` still has" = "The table `selections` still has",
  "\\b([a-z_]+)='([a-z]+)'" = "\\1 = \"\\2\"",
  "\\b([a-z_]+)=(True|False|None)\\b" = "\\1 = \\2",
  "\\bTrue\\b" = "TRUE", "\\bFalse\\b" = "FALSE", "\\bNone\\b" = "NULL", "\\bNaN\\b" = "NA",
  "\\bsample_weight\\b" = "weights", "\\bY\\b" = "y", "\\bdict\\b" = "list"
)

# A message of the library, with R's names, and with positions that count from 1. The user's own names are in quotes.
in_r_words <- function(text, rows = NULL) {
  unquoted <- function(pattern) paste0("(?<![\\w=[])'[^']*'(*SKIP)(*FAIL)|", pattern)
  for (pattern in names(r_words)) text <- gsub(unquoted(pattern), r_words[[pattern]], text, perl = TRUE)
  renumber <- function(text, pattern, new) {
    found <- gregexpr(unquoted(pattern), text, perl = TRUE)
    regmatches(text, found) <- lapply(regmatches(text, found), function(old) sprintf("%d", new(as.integer(old) + 1L)))
    text
  }
  text <- renumber(text, "(?:\\brow |at index \\[)\\K\\d+", function(row) if (is.null(rows)) row else rows[row])
  renumber(text, "(?:\\bfeature |at index |at index \\[\\d+, |\\G(?!^), (?=\\d+\\]))\\K\\d+", identity)
}

# A table of the Python half.
as_table <- function(columns) {
  list2DF(lapply(columns, function(column) {
    is_there <- as.logical(unlist(column$is_there))
    values <- as.vector(rep(NA, length(is_there)), column$type)
    values[is_there] <- as.vector(unlist(column$values), column$type)
    values
  }))
}

# reticulate gives a vector of Python as an array with one dimension.
plain <- function(values) if (length(dim(values)) == 1) as.vector(values) else values
