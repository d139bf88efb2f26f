# The CPU time of a warm fit from R and from Python. Run it with the R package installed: Rscript THIS_FILE
# Both sides run in one process and take turns. Python has its own row-major copy of the data.

library(fasten)
set.seed(1)
n <- 300
p <- 500
m <- 100
X <- array(rnorm(n * p * m), c(n, p, m))
for (s in 2:m) X[, , s] <- X[, , s - 1] + X[, , s]
Y <- apply(X[, 1:5, ], c(1, 3), sum) + rnorm(n * m, sd = 5)
invisible(fasten(X, Y))

python <- reticulate::import_main()
python$X <- X
python$Y <- Y
reticulate::py_run_string("import fasten; X, Y = X.copy('C'), Y.copy('C')")

seconds <- function(code) sum(system.time(code)[c("user.self", "sys.self")])
estimators <- c(fasten_plus = "FAStENPlus", fasten = "FAStEN")
for (method in names(estimators)) {
  code <- sprintf("model = fasten.%s(n_threads=1).fit(X, Y)", estimators[[method]])
  times <- replicate(8, c(seconds(get(method)(X, Y, n_threads = 1)), seconds(reticulate::py_run_string(code))))
  medians <- apply(times[, -1], 1, stats::median)
  cat(sprintf("%-12s R %.3f s, Python %.3f s, ratio %.2f\n", method, medians[1], medians[2], medians[1] / medians[2]))
}
