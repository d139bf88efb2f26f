#' Draw a fit
#'
#' `type = "coef"` draws a panel for each selected feature. A curve has its band, and a scalar its interval. A surface
#' is red where it is positive and blue where it is negative, with contour lines. `type = "inclusion"` draws the
#' probability that each feature has an effect, with a dot on the selected ones.
#'
#' @param x A fit.
#' @param type What to draw.
#' @param features The names or positions of the selected features to draw. By default the nine with the largest terms.
#' @param level The probability of the bands, by default 0.95.
#' @param simultaneous Whether a band holds for its whole curve at once.
#' @param ... Graphical parameters for each panel, such as `xlab` or `ylim`.
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' pulse <- matrix(rnorm(150 * 24), 150)
#' y <- 3 * rowMeans(pulse[, 13:24]) + rnorm(150, sd = 0.5)
#' plot(fasten_plus(y ~ pulse, grid_x = 0:23), xlab = "hour")
#' @export
plot.fasten <- function(x, type = c("coef", "inclusion"), ..., features = NULL, level = NULL, simultaneous = FALSE) {
  asks_for_bands <- !is.null(level) || !isFALSE(simultaneous)
  if (one_of(type, c("coef", "inclusion"), "type") == "inclusion") {
    if (asks_for_bands || !is.null(features)) abort("`features`, `level` and `simultaneous` go with type = \"coef\".")
    draw_inclusion(x, ...)
    return(invisible(x))
  }
  names <- selected_names(x, features, "features")
  if (length(names) == 0) abort("No feature was selected, so there is no coefficient to draw.")
  if (is.null(features) && length(names) > 9) {
    message("These are the 9 largest of ", length(names), " selected features. Name others as `features`.")
    names <- names[order(-(x$importance[names] %||% seq_along(names)))[1:9]]
  }
  band <- if (x$has_intervals || asks_for_bands) confint.fasten(x, names, level %||% 0.95, simultaneous = simultaneous)
  if (length(names) > 1) {
    before <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(names))), mar = c(4, 4, 2.5, 1))
    on.exit(graphics::par(before))
  }
  for (name in names) draw_coefficient(x, name, band$lower[[name]], band$upper[[name]], ...)
  invisible(x)
}

# The user's parameters take the place of the `defaults`.
draw <- function(painter, defaults, ...) do.call(painter, utils::modifyList(defaults, list(...)))

draw_inclusion <- function(fit, ...) {
  check_plus(fit, "probabilities")
  has_labels <- fit$has_names && fit$n_features <= 30
  draw(graphics::plot, list(x = seq_len(fit$n_features), y = fit$inclusion, type = "h", ylim = 0:1, las = 1,
                            xlab = if (has_labels) "" else "feature", ylab = "probability of an effect",
                            xaxt = if (has_labels) "n" else "s"), ...)
  if (has_labels) graphics::axis(1, seq_len(fit$n_features), fit$feature_names, las = 2, cex.axis = 0.8)
  graphics::points(fit$selected, fit$inclusion[fit$selected], pch = 19)
}

draw_coefficient <- function(fit, name, lower, upper, ...) {
  values <- fit$coefficients[[name]]
  s <- fit$grid_x[[name]]
  if (length(s) > 1 && length(fit$grid_y) > 1) {
    draw(graphics::image, list(x = s, y = fit$grid_y, z = values, zlim = c(-1, 1) * max(abs(values)), main = name,
                               col = grDevices::hcl.colors(41, "Blue-Red 2"), xlab = "s", ylab = "t"), ...)
    return(graphics::contour(s, fit$grid_y, values, nlevels = 5, add = TRUE, col = "grey20"))
  }
  points <- if (length(s) > 1) s else if (length(fit$grid_y) > 1) fit$grid_y
  frame <- list(x = range(points %||% c(0.5, length(values) + 0.5)), y = range(0, values, lower, upper), type = "n",
                main = name, ylab = "coefficient", xlab = if (length(s) > 1) "s" else if (length(points)) "t" else "",
                xaxt = if (length(points)) "s" else "n")
  draw(graphics::plot, frame, ...)
  graphics::abline(h = 0, lty = 3)
  if (length(points)) return(draw_curves(points, values, lower, upper))
  if (length(values) > 1) graphics::axis(1, seq_along(values), names(values))
  if (!is.null(lower)) graphics::segments(seq_along(values), lower, y1 = upper, lwd = 2, col = "grey50")
  graphics::points(seq_along(values), values, pch = 19)
}

# One curve, or one for each class.
draw_curves <- function(points, values, lower, upper) {
  curves <- matrix(values, length(points))
  colours <- grDevices::hcl.colors(ncol(curves), "Dark 3")
  if (ncol(curves) == 1) colours <- "steelblue4"
  for (k in seq_len(if (is.null(lower)) 0 else ncol(curves))) {
    outline <- c(matrix(lower, length(points))[, k], rev(matrix(upper, length(points))[, k]))
    graphics::polygon(c(points, rev(points)), outline, col = grDevices::adjustcolor(colours[k], 0.2), border = NA)
  }
  graphics::matlines(points, curves, col = colours, lty = 1, lwd = 2)
  if (ncol(curves) > 1) graphics::legend("topleft", colnames(values), col = colours, lwd = 2, bty = "n")
}
