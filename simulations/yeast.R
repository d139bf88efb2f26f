# Expression of 542 cell-cycle genes at 18 times, on the binding of 106 transcription factors. A quarter is held out.
# The data are Spellman et al.'s (1998) and Lee et al.'s (2002), as Chun and Keleş's R package spls has them.
#| requires: spls
#| environment: yeast.yaml
#| model: function-on-scalar
#| megabytes: 0.35

simulate <- function() {
  data("yeast", package = "spls", envir = environment())
  test <- sample(nrow(yeast$x), nrow(yeast$x) %/% 4)
  list(X = yeast$x[-test, ], Y = yeast$y[-test, ], X_test = yeast$x[test, ], Y_test = yeast$y[test, ], grid_y = 7 * 0:17,
       feature_names = colnames(yeast$x))
}
