# From R's forms of data to what the Python half takes.
#
# A *variable* is one element of the user's list, data frame or formula. It becomes a *block*: its numbers, with the
# names of the features that it holds. A factor holds an indicator for each level but the first, and an array of three
# dimensions holds a curve for each column. The numbers of curves are never copied here. Rows are dropped in Python,
# during the one copy that turns column-major arrays into row-major ones.

is_fd <- function(value) inherits(value, c("fd", "fdSmooth"))
is_categorical <- function(value) is.factor(value) || (is.character(value) && is.null(dim(value)))
is_time <- function(value) inherits(value, c("Date", "POSIXt", "difftime"))

# A data frame of one column, such as d["y"], stands for that column.
only_column <- function(value) {
  if (!is.data.frame(value) || length(value) != 1) return(value)
  column <- value[[1]]
  if (is.atomic(column) && is.null(dim(column)) && .row_names_info(value) > 0) names(column) <- row.names(value)
  column
}

# How to convert a form that other packages use for curves.
conversion_advice <- function(value) {
  if (inherits(value, "fdata")) return(" Give its $data as the curve, and its $argvals as the grid.")
  if (inherits(value, "Matrix")) return(" Convert it with as.matrix().")
  if (is.list(value) && length(value) > 0 && all(vapply(value, is.numeric, NA))) {
    " A curve is a matrix with a row for each observation, which do.call(rbind, ...) makes from a list."
  }
}

# What the numbers of a variable count, so that new data cannot come in other units.
unit_of <- function(value) {
  if (inherits(value, "difftime")) return(paste("a difftime in", units(value)))
  if (inherits(value, "Date")) "a Date" else if (inherits(value, "POSIXt")) "a date-time" else "numeric"
}

as_numbers <- function(value, name) {
  if (!(is.numeric(value) || is_time(value)) || NCOL(value) != 1) {
    abort("`", name, "` must be a vector of numbers or dates, not ", class(value)[1], ".")
  }
  as.array(as.numeric(value))
}

# An fd object as an array of rows, (coordinates,) and points.
evaluate_fd <- function(value, grid, name) {
  if (!requireNamespace("fda", quietly = TRUE)) abort("'", name, "' is an fd object, which needs the package fda.")
  if (inherits(value, "fdSmooth")) value <- value$fd
  ends <- value$basis$rangeval
  grid <- grid %||% seq(ends[1], ends[2], length.out = max(101, 4 * value$basis$nbasis))
  if (!isTRUE(all(grid >= ends[1] & grid <= ends[2]))) {
    abort("'", name, "' is defined from ", ends[1], " to ", ends[2], ", but is needed from ", min(grid), " to ",
          max(grid), ".")
  }
  values <- fda::eval.fd(as.vector(grid), value)
  labels <- dimnames(value$coefs)
  values <- aperm(values, c(seq_along(dim(values))[-1], 1))
  dimnames(values) <- if (is.matrix(values)) list(labels[[2]], NULL) else list(labels[[2]], labels[[3]], NULL)
  list(values = values, grid = as.array(as.numeric(grid)))
}

# Any X as a list of variables. A bare matrix holds scalars, and is marked so.
as_variables <- function(X, name = "X") {
  if (inherits(X, "fasten_variables")) return(unclass(X)) # Those of a formula.
  if (is_fd(X)) return(list(X = X))
  if (is.array(X) && length(dim(X)) %in% 2:3 && !is.list(X)) return(structure(list(X = X), is_bare = TRUE))
  if (!is.list(X) || length(X) == 0 || is.array(X) || inherits(X, "fdata")) {
    abort("`", name, "` must be an array of rows, features and points, a matrix of scalars, a list or data frame of ",
          "variables, or an fd object, with at least one feature. It is ", class(X)[1], ".", conversion_advice(X))
  }
  if (!is.null(names(X)) && (!all(nzchar(names(X))) || anyDuplicated(names(X)))) {
    abort("The variables of `", name, "` must all have different names.")
  }
  variables <- stats::setNames(lapply(seq_along(X), function(j) X[[j]]), names(X) %||% paste0("X", seq_along(X)))
  structure(variables, is_unnamed = is.null(names(X)), row_names = if (is.data.frame(X)) row.names(X),
            has_row_labels = is.data.frame(X) && .row_names_info(X) > 0)
}

as_block <- function(value, name, grid = NULL, is_bare = FALSE, grid_name = paste0("The grid of '", name, "'")) {
  block <- list(variable = name, names = name, is_curve = FALSE, unit = unit_of(value), grid_name = grid_name)
  if (is_fd(value)) {
    evaluated <- evaluate_fd(value, grid, name)
    value <- evaluated$values
    grid <- evaluated$grid
  }
  if (is.data.frame(value)) value <- as.matrix(value)
  block$row_names <- if (is.array(value)) rownames(value) else names(value)
  if (is_categorical(value)) return(c(block, list(categories = value, n = length(value))))
  check_numbers(value, name)
  shape <- dim(value)
  if (length(shape) < 2 || (!is_bare && identical(shape[-1], 1L))) {
    return(c(block, list(values = matrix(as.numeric(value)), n = NROW(value))))
  }
  if (is.logical(value)) storage.mode(value) <- "double" # reticulate would turn NA into TRUE.
  block$is_curve <- length(shape) == 3 || !is_bare
  if (length(shape) == 3 || is_bare) {
    block$is_unnamed <- is.null(colnames(value))
    block$names <- colnames(value) %||% paste0(name, seq_len(shape[2]))
  }
  if (block$is_curve) {
    block$labels <- if (!is.null(dimnames(value)[[length(shape)]])) as.list(dimnames(value)[[length(shape)]])
    block$grid <- grid
  }
  c(block, list(values = value, n = shape[1]))
}

check_numbers <- function(value, name) {
  if (inherits(value, c("poly", "basis", "Surv"))) {
    abort("'", name, "' is a matrix whose columns are no points of a curve. Give each column as a variable.")
  }
  if (!(is.numeric(value) || is.logical(value) || is_time(value)) || isS4(value) || inherits(value, "integer64")) {
    abort("'", name, "' must hold numbers, dates or a factor, but is ",
          if (is.array(value)) typeof(value) else class(value)[1], ".", conversion_advice(value))
  }
  if (length(dim(value)) > 3) abort("'", name, "' has ", length(dim(value)), " dimensions. Curves have at most 3.")
  if (length(value) == 0) abort("'", name, "' is empty.")
}

# `known_grids` are those of a fit, at which new fd objects are evaluated.
as_blocks <- function(variables, grid_x = NULL, known_grids = NULL) {
  if (is.list(grid_x) && !is_time(grid_x)) {
    if (is.null(names(grid_x))) abort("`grid_x` must be one grid for all curves, or a list with the curves' names.")
    grids <- lapply(grid_x, as_numbers, "grid_x")
  } else {
    grids <- rep(list(if (!is.null(grid_x)) as_numbers(grid_x, "grid_x")), length(variables))
    names(grids) <- names(variables)
    grid_x <- if (!is.null(grid_x)) list()
  }
  blocks <- Map(function(value, name) {
    grid <- grids[[name]] %||% if (is_fd(value)) known_grids[[name]]
    as_block(value, name, grid, isTRUE(attr(variables, "is_bare")), paste0("grid_x for '", name, "'"))
  }, variables, names(variables))
  curves <- names(Filter(function(block) block$is_curve, blocks))
  if (length(unknown <- setdiff(names(grid_x), curves))) {
    abort("`grid_x` names ", quoted(unknown), ", which is not a curve among the features.")
  }
  if (!is.null(grid_x) && length(curves) == 0) {
    abort("`grid_x` was given, but no feature is a curve. The columns of a bare matrix are scalars: for one curve, ",
          "pass list(name = matrix).")
  }
  blocks
}

has_names <- function(variables, blocks) {
  !isTRUE(attr(variables, "is_unnamed")) && !(isTRUE(attr(variables, "is_bare")) && blocks[[1]]$is_unnamed)
}

feature_names <- function(blocks) unlist(lapply(blocks, `[[`, "names"), use.names = FALSE)

# fda keeps a curve in each column, and R makes a vector of a single row.
orientation_advice <- function(block, n) {
  if (block$is_curve && n %in% dim(block$values)[-1]) {
    paste0(" If '", block$variable, "' has a column for each observation, turn it with ",
           if (is.matrix(block$values)) "t()." else "aperm().")
  } else if (n == 1) {
    " To take one row of a matrix, use drop = FALSE."
  }
}

# Rows are paired by position, as always in R. Returns their names.
check_rows <- function(blocks, variables) {
  first <- blocks[[1]]
  lead <- if (isTRUE(attr(variables, "has_row_labels"))) list(variable = "X", row_names = attr(variables, "row_names"))
  for (block in blocks) {
    if (block$n != first$n) {
      abort("'", block$variable, "' has ", block$n, " rows, but '", first$variable, "' has ", first$n, ".",
            orientation_advice(block, first$n) %||% orientation_advice(first, block$n))
    }
    own <- block$row_names
    if (is.null(lead) && !is.null(own)) lead <- block
    if (!is.null(own) && !identical(own, lead$row_names) && !anyDuplicated(own) && setequal(own, lead$row_names)) {
      abort("'", block$variable, "' and '", lead$variable, "' have the same row names in another order, and rows are ",
            "paired by position. Sort them alike, or remove the names.")
    }
  }
  attr(variables, "row_names") %||% lead$row_names
}

# Which rows lack a value in these `columns` of a block. If gaps are filled, a curve lacks one only if it has none.
is_incomplete <- function(block, fills, columns = seq_along(block$names)) {
  values <- block$values %||% block$categories
  is_large <- is.double(values) && length(values) > 1e6
  if (!(if (is_large) call_python("has_missing", list(values = values)) else anyNA(values))) return(logical(block$n))
  if (is.null(dim(values))) return(is.na(values))
  if (!block$is_curve) return(rowSums(is.na(values[, columns, drop = FALSE])) > 0)
  lacks <- function(curves) rowSums(is.na(curves)) >= if (fills) length(curves) / block$n else 1
  if (is.matrix(values)) return(lacks(values))
  Reduce(function(found, j) found | lacks(values[, j, , drop = FALSE]), columns, logical(block$n))
}

subset_rows <- function(subset, n, row_names) {
  if (is.null(subset)) return(seq_len(n))
  if (is.logical(subset) && length(subset) == n) return(which(subset))
  rows <- if (is.character(subset)) match(subset, row_names) else
    if (is_whole(subset) && (all(subset > 0) || all(subset < 0))) seq_len(n)[subset] else NA
  if (anyNA(rows)) abort("`subset` must be a logical vector with a value for each row, or rows' numbers or names.")
  rows
}

# The rows that `na.action` leaves, and its record of the others.
complete_rows <- function(blocks, rows, fills, na.action, row_names) {
  lacking <- lapply(blocks, function(block) is_incomplete(block, fills)[rows])
  is_lacking <- Reduce(`|`, lacking)
  if (!any(is_lacking)) return(list(rows = rows))
  culprits <- Filter(any, lacking)
  has_gaps <- !fills && any(vapply(blocks[vapply(lacking, any, NA)], `[[`, NA, "is_curve"))
  cause <- paste0(sum(is_lacking), " of ", length(rows), " rows have NA, in ", quoted(names(culprits)), ".",
                  if (has_gaps) " gaps = \"smooth\" fills gaps in curves.")
  labels <- make.unique(as.character(row_names[rows] %||% rows))
  frame <- data.frame(value = ifelse(is_lacking, NA, 0), row.names = labels)
  action <- match.fun(na.action %||% "na.fail")
  left <- tryCatch(action(frame), error = function(error) abort(cause, " `na.action` refuses them."))
  omitted <- attr(left, "na.action")
  if (!setequal(omitted, which(is_lacking))) abort(cause, " `na.action` must drop them, as na.omit does.")
  if (sum(!is_lacking) < 5) abort(cause, " Too few are left.")
  if (has_gaps) warn(cause, " Without it, those rows are left out.")
  list(rows = rows[!is_lacking], na.action = omitted)
}

levels_of <- function(block, rows) {
  values <- block$categories
  if (!is.null(attr(values, "contrasts"))) {
    abort("'", block$variable, "' has contrasts of its own, but levels are always compared with the first. Remove ",
          "them, or give the columns that you want as variables.")
  }
  found <- levels(factor(values[rows], exclude = NULL))
  if (anyNA(found)) abort("'", block$variable, "' has NA as a level. Give that level a name.")
  if (length(found) < 2) abort("'", block$variable, "' has only one level in the rows of the fit, ", quoted(found), ".")
  if (is.character(values) && length(found) > min(50, max(length(rows) / 2, 2))) {
    abort("'", block$variable, "' is text with ", length(found), " values, such as ", quoted(found[1]),
          ". Leave it out, make it numeric, or make it a factor.")
  }
  found
}

# A categorical block, with an indicator for each of `coded` among its `levels`.
with_indicators <- function(block, levels, coded, rows = seq_len(block$n)) {
  values <- as.character(block$categories)
  if (length(unseen <- setdiff(values[rows], c(levels, NA)))) {
    abort("'", block$variable, "' has the new level ", quoted(unseen[1]), ". The fit had ", quoted(levels), ".")
  }
  block$values <- outer(values, coded, `==`) + 0
  block$names <- paste0(block$variable, "=", coded)
  block$categories <- NULL
  block
}

for_python <- function(block) block[intersect(names(block), c("values", "is_curve", "labels", "grid", "grid_name"))]

features_for_python <- function(blocks, rows, names, levels, order = NULL) {
  list(blocks = unname(lapply(blocks, for_python)), rows = as.array(rows), names = if (!is.null(names)) as.list(names),
       levels = lapply(levels, as.list), order = if (!is.null(order)) as.array(order))
}

# The blocks of new data, with categories coded as in the fit, and the places of the `wanted` features among theirs.
# Features are found by name if both sides have names, and otherwise by position.
new_blocks <- function(object, variables, wanted, grid_x = NULL, subset = NULL) {
  is_bare <- isTRUE(attr(variables, "is_bare"))
  by_name <- object$has_names && !isTRUE(attr(variables, "is_unnamed")) &&
    !(is_bare && is.null(colnames(variables[[1]])))
  names <- object$feature_names[wanted]
  if (by_name && !is_bare) {
    is_needed <- function(value, name) {
      any(c(name, paste0(name, "=", object$levels[[name]])) %in% names) || name %in% names(grid_x) ||
        length(dim(if (is_fd(value)) (value[["fd"]] %||% value)$coefs else value)) == 3
    }
    needed <- unlist(Map(is_needed, variables, names(variables)))
    variables[!needed & (any(needed) | seq_along(needed) > 1)] <- NULL # One stays, to tell the number of rows.
  }
  for (name in intersect(names(variables), names(object$levels))) variables[[name]] <- as.character(variables[[name]])
  blocks <- lapply(as_blocks(variables, grid_x, object$own_grids), function(block) {
    levels <- object$levels[[block$variable]]
    is_wanted <- !by_name || any(c(block$names, paste0(block$variable, "=", levels)) %in% names)
    if (!is_wanted && is.null(block$values)) return(as_block(numeric(block$n), block$variable))
    if (!is.null(levels)) {
      coded <- levels[paste0(block$variable, "=", levels) %in% object$feature_names]
      return(with_indicators(block, levels, coded, subset %||% seq_len(block$n)))
    }
    unit <- if (is.null(block$values)) "a factor or text" else block$unit
    before <- object$units[[block$variable]] %||% if (is.null(block$values)) "numeric" else unit
    if (is_wanted && unit != before) abort("'", block$variable, "' is ", unit, ", but in the fit it was ", before, ".")
    block
  })
  own <- feature_names(blocks)
  if (!by_name && length(own) != object$n_features) {
    abort("The new data have ", length(own), " features, but the fit had ", object$n_features, ".")
  }
  if (by_name && anyDuplicated(own)) abort("Two features have the name ", quoted(own[duplicated(own)][1]), ".")
  places <- if (by_name) match(names, own) else wanted
  if (anyNA(places)) abort("The new data lack ", quoted(names[is.na(places)]), ".")
  list(blocks = blocks, places = places, names = if (by_name) own else if (object$has_names) object$feature_names)
}
