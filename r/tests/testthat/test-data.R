test_that("every form of the features gives the same fit", {
  curves <- lapply(1:6, function(j) X[, j, ])
  named <- stats::setNames(curves, letters[1:6])
  for (form in list(curves, named, data.frame(lapply(named, I)), list(block = X))) {
    fit <- fasten_plus(form, Y, grid_x = 0:10, grid_y = 2^(0:6))
    expect_numbers(predict(fit, form), fitted(curves_fit))
    expect_numbers(predict(fit, X), fitted(curves_fit))
  }
  expect_named(fit$selected, c("block2", "block5"))
  scalars <- as.matrix(mtcars[c("wt", "qsec", "drat")])
  fit <- fasten_plus(scalars, mtcars$mpg)
  expect_equal(fitted(fit), fitted(fasten_plus(mpg ~ ., mtcars[c("mpg", "wt", "qsec", "drat")])))
  expect_equal(predict(fit, scalars[, 3:1]), predict(fit, mtcars))
})

test_that("fd objects are evaluated on their own range", {
  basis <- fda::create.bspline.basis(c(0, 10), 6)
  pulse <- fda::smooth.basis(0:10, t(X[, 2, ]), basis)$fd
  response <- fda::smooth.basis(seq(0, 10, length.out = 7), t(Y), basis)
  fit <- fasten_plus(response ~ pulse, grid_x = 0:10, grid_y = c(0, 4, 5, 10))
  values <- list(pulse = t(fda::eval.fd(0:10, pulse)))
  same <- fasten_plus(values, t(fda::eval.fd(c(0, 4, 5, 10), response$fd)), grid_x = 0:10, grid_y = c(0, 4, 5, 10))
  expect_equal(coef(fit), coef(same))
  expect_numbers(predict(fit, list(pulse = pulse[2:3])), fitted(same)[2:3, ])
  expect_equal(range(fasten_plus(pulse, d$y)$grid_x$X), c(0, 10))
  several <- fda::smooth.basis(0:10, aperm(X, c(3, 1, 2)), basis)$fd
  expect_equal(unname(fasten(several, Y)$selected), c(2, 5))
  expect_refusal(predict(fasten_plus(values, d$y), list(pulse = pulse)), "not on the grid")
})

test_that("new data are matched by name", {
  new <- d[9:1, rev(names(d))]
  new$site <- factor(new$site, c("west", "east", "north", "south"))
  new$pulse <- new$pulse[, 11:1]
  expect_equal(predict(formula_fit, new), fitted(formula_fit)[9:1])
  expect_equal(predict(formula_fit, d[4, ]), fitted(formula_fit)[4])
  expect_equal(predict(formula_fit, transform(d[4, ], site = NA)), c(`4` = NA_real_))
  expect_equal(predict(curves_fit, X[1:2, , ] * NA, interval = "prediction")$upr, matrix(NA_real_, 2, 7))
  expect_refusal(predict(fasten(data = NULL, formula = d$y ~ d$pulse), d), "lack 'd', for d$pulse")
  age <- d$age
  expect_refusal(predict(formula_fit, d[names(d) != "age"]), "lack 'age'")
  expect_refusal(predict(formula_fit, transform(d, site = "west")), "new level 'west'")
  expect_refusal(predict(formula_fit, transform(d, age = factor(age))), "in the fit it was numeric")
  expect_refusal(predict(curves_fit, X[, 1:5, ]), "5 features, but the fit had 6")
  expect_refusal(predict(curves_fit, X[, , 1:10]), "feature 2 is not on the grid")
  fit <- fasten_plus(d[c("steps", "site", "age", "pulse")], d$y, keep = "site")
  expect_equal(predict(fit, new), fitted(fit)[9:1])
  expect_refusal(diagnose(formula_fit, new), "columns of 'pulse'")
  expect_equal(diagnose(fit, d, d$y), diagnose(fit, d[c("steps", "site", "age", "pulse")], d$y))
})

test_that("transformations and dates hold for new data", {
  d$day <- as.Date("2000-01-01") + d$age
  fit <- fasten_plus(y ~ scale(age) + site + pulse, d)
  expect_equal(predict(fit, d[1:3, ]), fitted(fit)[1:3])
  dated <- update(fit, . ~ . - scale(age) + day)
  expect_equal(coef(dated)$day * sd(d$age), coef(fit)[["scale(age)"]], tolerance = 1e-4)
  expect_refusal(predict(dated, transform(d, day = as.POSIXct(day))), "it was a Date")
})

test_that("rows with NA follow na.action", {
  d$age[3] <- NA
  d$site[5] <- NA
  d$years[7] <- NA
  fit <- fasten_plus(y ~ age + site + pulse, d, weights = years, na.action = na.exclude, subset = id != 9)
  same <- fasten_plus(y ~ age + site + pulse, na.omit(d[d$id != 9, ]), weights = years)
  expect_equal(coef(fit), coef(same))
  expect_equal(names(which(is.na(residuals(fit)))), c("3", "5", "7"))
  expect_equal(nobs(fit), 84)
  expect_output(print(fit), "3 observations deleted")
  expect_equal(unname(which(is.na(predict(fit, d)))), c(3, 5))
  expect_equal(diagnose(fit, d), diagnose(same, na.omit(d[d$id != 9, ])))
  expect_refusal(fasten_plus(y ~ age, d, na.action = na.fail), "1 of 90 rows have NA, in 'age'")
  expect_refusal(fasten_plus(y ~ age, d, na.action = na.pass), "must drop them")
})

test_that("gaps are filled on request, and an integer's NA is a gap", {
  whole <- array(as.integer(100 * X), dim(X))
  whole[4, 2, 3] <- NA
  expect_warning(dropped <- fasten(whole, Y), "gaps = \"smooth\"", class = "fasten_warning")
  expect_equal(coef(dropped), coef(fasten(whole[-4, , ], Y[-4, ])))
  fit <- fasten(whole, Y, gaps = "smooth")
  expected <- in_python("fasten.FAStEN(gaps='smooth').fit(X, Y).predict(X)", X = whole + 0, Y = Y)
  expect_equal(predict(fit, whole), expected)
})

test_that("a fit does not copy X in R", {
  skip_if_not(capabilities("profmem"))
  big <- array(rnorm(90 * 240 * 50), c(90, 240, 50))
  big[1, 1, 1] <- NA
  frame <- data.frame(y = d$y, curve = I(matrix(rnorm(90 * 3000), 90)))
  Rprofmem(log <- tempfile(), threshold = 90 * 3000 * 8)
  expect_equal(nobs(suppressWarnings(fasten(big, d$y))), 89)
  fasten(y ~ curve, frame)
  Rprofmem(NULL)
  expect_length(grep("^[0-9]+ ", readLines(log), value = TRUE), 0)
})

test_that("conditions speak of R's arguments and rows", {
  expect_warning(fasten_plus(as.numeric(state) ~ age, d), "use a factor as the response of fasten_plus\\(\\)\\.$",
                 class = "fasten_warning")
  d$age[1] <- NA
  d$years[7] <- -1
  expect_refusal(fasten_plus(y ~ age, d, weights = years), "weights cannot be negative, but is -1 in row 7.")
  X[8, 3, 5] <- Inf
  expect_refusal(fasten(X, Y, subset = -2), "at index [8, 3, 5]. That is row 8 of feature 3")
  expect_equal(in_r_words("feature 'row 3 of Y' needs gaps='smooth' (--fill-gaps)."),
               "feature 'row 3 of Y' needs gaps = \"smooth\".")
})

test_that("what cannot be honoured is refused", {
  expect_refusal(fasten_plus(y ~ age * site, d), "interaction 'age:site'")
  expect_refusal(fasten_plus(y ~ age - 1, d), "intercept")
  expect_refusal(fasten_plus(y ~ poly(age, 2), d), "no points of a curve")
  expect_refusal(fasten_plus(y ~ age + survival::strata(site), d), "no strata")
  expect_refusal(fasten_plus(y ~ age + (1 | id), d), "`groups`")
  expect_refusal(fasten_plus(y ~ age, d, wieghts = years), "`wieghts` is not an argument")
  expect_refusal(fasten_plus(state ~ age, d, weigh_rows = FALSE), "weigh_rows is not an option")
  expect_refusal(fasten_plus(grade ~ age, d, family = "binomial"), "needs two classes")
  expect_refusal(fasten_plus(state ~ age, d, family = "count"), "does not go with")
  expect_refusal(fasten_plus(y ~ age, d, family = binomial("probit")), "link probit")
  expect_refusal(fasten_plus(y ~ age, d, grid_x = 1:3), "no feature is a curve")
  expect_refusal(fasten_plus(y ~ pulse, d, grid_x = list(puls = 1:11)), "names 'puls'")
  expect_refusal(fasten_plus(y ~ age, d, grid_y = 1:3), "no curve")
  expect_refusal(fasten_plus(X, Y, keep = 0), "positions from 1 to 6")
  expect_refusal(fasten_plus(X, Y[-1, ]), "'y' has 89 rows")
  expect_refusal(fasten_plus(mtcars["wt"], rev(stats::setNames(mtcars$mpg, rownames(mtcars)))), "another order")
  expect_refusal(fasten(y ~ age, d, weights = years), "has no `weights`")
  expect_refusal(fasten(X, Y, groups = d$id), "only with criterion")
  expect_refusal(fasten(X, d$state), "Use fasten_plus()")
  expect_refusal(predict(formula_fit, d, se.fit = TRUE), "`se.fit`")
  expect_refusal(predict(formula_fit, d, interval = "confidence"), "only interval = \"prediction\"")
  expect_refusal(predict(formula_fit, d, offset = 1), "fitted without one")
  expect_refusal(residuals(formula_fit, type = "deviance"), "`type`")
  expect_refusal(confint(formula_fit, "steps"), "'steps' was not selected")
})

test_that("names that need backticks work in new data too", {
  odd <- stats::setNames(d[c("y", "age", "site", "pulse")], c("my y", "HLA-B", "2020", "heart rate"))
  fit <- fasten_plus(`my y` ~ ., odd)
  expect_equal(predict(fit, odd), fitted(fit))
  expect_s3_class(diagnose(fit, odd), "data.frame")
  expect_refusal(predict(fit, odd[-4]), "lack 'heart rate'.")
})

test_that("a data frame of one column is a response of that column's kind", {
  fit <- fasten_plus(d["pulse"], d["state"])
  expect_equal(coef(fit), coef(fasten_plus(d["pulse"], d$state)))
  expect_equal(diagnose(fit, d["pulse"], d["state"]), diagnose(fit, d["pulse"], d$state))
  expect_refusal(fasten(d["pulse"], d["state"]), "Use fasten_plus()")
  expect_refusal(fasten_plus(mtcars["wt"], mtcars[32:1, "mpg", drop = FALSE]), "another order")
})

test_that("the habits of other packages are refused with the way out", {
  expect_refusal(fasten_plus(list(pulse = t(d$pulse)), d$y), "turn it with t()")
  expect_refusal(fasten_plus(aperm(X, c(3, 1, 2)), d$y), "turn it with aperm()")
  expect_refusal(fasten_plus(list(pulse = asplit(d$pulse, 1)), d$y), "do.call(rbind")
  expect_refusal(fasten_plus(structure(list(data = d$pulse, argvals = 1:11), class = "fdata"), d$y), "$argvals")
  expect_refusal(fasten_plus(y ~ age, d, groups = "id"), "as in groups = id.")
  expect_refusal(fasten_plus(y ~ age + date, d), "The data lack 'date'")
  expect_refusal(fasten_plus(d, formula = y ~ age), "Give the formula first")
  expect_refusal(predict(formula_fit, list(age = 50, site = "east", pulse = d$pulse[1, ], steps = d$steps[1, ])),
                 "drop = FALSE")
  expect_equal(in_r_words("See row_weights_, or pass np.log(exposure)."), "See fit$row_weights, or pass log(exposure).")
})

test_that("the citation names the paper's authors, and the project does not pass for a person", {
  expect_equal(utils::citation("fasten")$author[1]$family, "Boschi")
  expect_null(eval(str2lang(utils::packageDescription("fasten")$`Authors@R`), asNamespace("utils"))$family)
})
