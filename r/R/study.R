#' Run and read a simulation study
#'
#' A study tries several methods on many simulated data sets. `run_study()` runs one in the working directory, as the
#' command `fasten bench` does. Only fits without a current result are run. `read_study()` opens a finished one.
#' `study_data()` makes one of its data sets again, and `study_answer()` gives what a method made of that.
#'
#' Methods and metrics that are written in R need `install_fasten(r_methods = TRUE)`. Studies run on Linux, and on
#' Windows under WSL.
#'
#' @param study For `run_study()`, a study's name, its YAML file, or a list with the keys of such a file. For the
#'   others, what `run_study()` or `read_study()` gave.
#' @param ... Settings that take the place of the study's, such as `replicates = 10`, `methods = c("fasten", "oracle")`
#'   or `results = "trial"`.
#' @param cores How many to use.
#' @param name For a list, the name of the results' folder. The default is `"notebook"`.
#' @param arguments Further ones for Snakemake, such as `c("--profile", "slurm")`.
#' @param quiet Whether to hide the progress.
#' @param folder The study's own, such as `"results/growth"`.
#' @param scenario Its name in the tables, or enough of its keys to tell it from the others, such as `list(snr = 10)`.
#'   If the study has only one, it may be left out.
#' @param replicate Its number, from 1.
#' @param method Its label.
#' @return `run_study()` and `read_study()` give a list of class `fasten_study`, which prints as the ranked table. It
#'   has the `folder`, and these data frames, in which `method` and `scenario` are factors in the study's order:
#'   * `runs` has a row for each fit, with its `status` and its metrics.
#'   * `summary` has the means and their errors, and `contrasts` the paired differences between methods.
#'   * `ranking` has the ranked table, and `replicates` the number that each scenario got.
#'   * `selections` says how often each method selected each feature.
#'
#'   `study_data()` gives a list with `X`, `Y`, `X_test`, `Y_test`, the grids, and where they are known the true
#'   features as `support` and their coefficients as `coef`. Classes are 0 or 1, or among more than two from 1 up.
#'
#'   `study_answer()` gives a list with `selected`, and where the method gave them `coef`, `predictions`, `scores`,
#'   `coef_band` and `prediction_band`. The first dimension of `coef` follows `selected`.
#'
#'   Features count from 1 everywhere, even if the design is written in Python.
#' @examples
#' \dontrun{
#' scenarios <- list(list(n = 60, p = 8, p0 = 2, snr = c(1, 10), regime = "easy"))
#' study <- run_study(list(scenarios = scenarios, methods = c("fasten", "screening"), replicates = 2), name = "tiny")
#' study$summary
#'
#' study <- read_study("results/tiny")
#' study_data(study, list(snr = 10))$support
#' study_answer(study, "fasten", list(snr = 10))$selected
#' }
#' @export
run_study <- function(study, ..., cores = 1, name = NULL, arguments = character(), quiet = FALSE) {
  if (is.list(study) && is.null(names(study))) abort("A list as `study` needs names, such as `scenarios`.")
  if (!is.list(study)) check_text(study, "study")
  if (!is.null(name)) check_text(name, "name")
  if (!is.character(arguments)) abort("`arguments` must be text.")
  check_flag(quiet, "quiet")
  settings <- list(...)
  if (sum(nzchar(names(settings))) < length(settings)) abort("There is an unnamed argument too many. Give its name.")
  read_study(call_python("run", module = "for_r_studies", list(
    study = if (is.list(study)) as_yaml_values(study) else path.expand(study), cores = as_count(cores, "cores"),
    name = name, arguments = as.list(arguments), quiet = quiet, config = as_yaml_values(settings),
    libraries = conda_libraries()
  )))
}

# The keys of a study that hold a list even if it has one item, which R cannot tell from a single value.
list_keys <- c("methods", "metrics", "figures", "share_draws", "by")

# As a YAML file would give them: whole numbers are integers, and a named vector is a mapping.
as_yaml_values <- function(value, key = "") {
  if (is.factor(value)) value <- as.character(value)
  if (is.data.frame(value)) value <- unname(lapply(split(value, seq_len(nrow(value))), as.list))
  if (is.null(value)) return(NULL)
  if (is.list(value) || length(value) != 1 || !is.null(names(value)) || key %in% list_keys) {
    return(Map(as_yaml_values, as.list(value), names(value) %||% character(length(value)), USE.NAMES = FALSE) |>
             stats::setNames(names(value)))
  }
  if (!is.atomic(value) || is.na(value)) {
    abort("A study holds names, numbers and lists, and no NA or function. Put a method or a design in a file.")
  }
  if (is_whole(value) && abs(value) < 2^31) as.integer(value) else value
}

#' @rdname run_study
#' @export
read_study <- function(folder) {
  check_text(folder, "folder")
  found <- call_python("tables", list(folder = path.expand(folder)), module = "for_r_studies")
  tables <- lapply(found$tables, as_table)
  orders <- lapply(tables$runs[c("method", "scenario")], unique)
  tables <- lapply(tables, function(table) {
    for (name in intersect(names(orders), names(table))) {
      table[[name]] <- factor(table[[name]], union(orders[[name]], table[[name]]))
    }
    table
  })
  tables$runs$finished <- as.POSIXct(tables$runs$finished, "UTC", format = "%Y-%m-%dT%H:%M:%S")
  structure(c(tables, list(folder = found$folder)), printed = found$printed, class = "fasten_study")
}

#' @export
print.fasten_study <- function(x, ...) {
  writeLines(attr(x, "printed"))
  invisible(x)
}

from_study <- function(name, study, scenario, replicate, ...) {
  if (!inherits(study, "fasten_study")) abort("`study` must come from read_study() or run_study().")
  arguments <- list(folder = study$folder, scenario = as_yaml_values(scenario), ...,
                    replicate = as_count(replicate, "replicate"))
  lapply(call_python(name, arguments, module = "for_r_studies"), function(part) {
    if (!is.list(part)) plain(part) else if (length(part)) lapply(part, plain) else integer()
  })
}

#' @rdname run_study
#' @export
study_data <- function(study, scenario = NULL, replicate = 1) {
  data <- from_study("dataset", study, scenario, replicate)
  if (identical(data[["family"]], "multinomial")) data[c("Y", "Y_test")] <- lapply(data[c("Y", "Y_test")], `+`, 1)
  data
}

#' @rdname run_study
#' @export
study_answer <- function(study, method, scenario = NULL, replicate = 1) {
  if (is.factor(method)) method <- as.character(method)
  check_text(method, "method")
  from_study("answer", study, scenario, replicate, method = method)
}
