# Fractional anisotropy along two brain tracts, from the R package refund. A quarter of the people is held out, and
# scans with a gap are left out. Johns Hopkins University and the Kennedy-Krieger Institute gathered the scans.
# `response` is "pasat", a cognitive score, on both tracts; or "cca", the corpus callosum, on four scalars.
#| requires: refund
#| environment: dti.yaml
#| megabytes: 0.3

simulate <- function(response) {
  stopifnot(response %in% c("pasat", "cca"))
  data("DTI", package = "refund", envir = environment())
  if (response == "pasat") {
    scans <- DTI[complete.cases(DTI$pasat, DTI$cca, DTI$rcst), ]
    stretched <- t(apply(scans$rcst, 1, function(tract) approx(tract, n = ncol(scans$cca))$y))
    X <- aperm(array(c(scans$cca, stretched), c(dim(stretched), 2)), c(1, 3, 2))
  } else {
    scans <- DTI[complete.cases(DTI$cca), ]
    X <- cbind(scans$case, scans$sex == "female", scans$visit.time, scans$Nscans)
  }
  Y <- as.matrix(unclass(scans[[response]]))
  people <- unique(scans$ID)
  test <- scans$ID %in% sample(people, length(people) %/% 4)
  rows <- function(values, which) if (length(dim(values)) == 3) values[which, , ] else values[which, , drop = FALSE]
  list(X = rows(X, !test), Y = rows(Y, !test), X_test = rows(X, test), Y_test = rows(Y, test), groups = scans$ID[!test])
}
