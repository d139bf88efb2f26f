library(testthat)
library(fasten)

test_check("fasten")
