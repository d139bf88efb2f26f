test_that("curves on curves give Python's numbers, with positions from 1", {
  fit <- curves_fit
  coef <- in_python(c("m = fasten.FAStENPlus().fit(X, Y, np.arange(11), 2 ** np.arange(7))", "m.coef_"), X = X, Y = Y)
  expect_identical(fit$selected, c(X2 = 2L, X5 = 5L))
  expect_equal(coef(fit)$X5, coef[2, , ])
  expect_numbers(coef(fit)[["(Intercept)"]], in_python("m.intercept_"))
  expect_equal(fitted(fit), in_python("m.predict(X)"))
  expect_equal(residuals(fit), Y - fitted(fit))
  expect_numbers(fit$inclusion, in_python("m.inclusion_"))
  expect_equal(confint(fit, 5, 0.9, simultaneous = TRUE)$upper,
               list(X5 = in_python("m.coef_interval(0.9, simultaneous=True)[1][1]")))
  expect_equal(predict(fit, X[3, , , drop = FALSE], interval = "prediction", level = 0.8)$lwr,
               in_python("m.predict_interval(X[2:3], 0.8)[0]"))
  expect_numbers(unlist(mean_effect(fit, "X2", s = c(0, 5), t = 4)[-1]), in_python("list(m.effect(1, (0, 5), 4))"))
  expect_numbers(select_fdr(fit, 0.05), in_python("m.select(0.05) + 1"))
  expect_equal(credible_sets(fit), list(c(X2 = 2L), c(X5 = 5L)))
  expect_equal(summary(fit)$features$feature, in_python("[f'X{j + 1}' for j in m.summary().feature]"))
  expect_numbers(summary(fit)$features$loss_without, in_python("m.summary().loss_without.tolist()"))
  expect_equal(is.na(diagnose(fit, X, Y)$p_value), in_python("fasten.diagnose(m, X, Y).p_value.isna().tolist()"))
})

test_that("the paper's method gives Python's numbers, with its options", {
  fit <- fasten(X, Y, n_components = c(3, 4), criterion = "cv", cv = 3, groups = d$id, max_selected = Inf)
  code <- "fasten.FAStEN((3, 4), 'cv', cv=3, max_selected=None).fit(X, Y, groups=g).predict(X)"
  expect_equal(predict(fit, X), in_python(code, X = X, Y = Y, g = d$id))
  expect_equal(fit$n_components, 3:4)
  expect_equal(summary(fit)$features$feature, c("X2", "X5"))
  expect_refusal(confint(fit), "Use fasten_plus()")
})

test_that("subjects, dates, weights, keep and regions reach Python", {
  days <- c(1:45, 101:145)
  fit <- fasten_plus(X, Y[, 7], groups = paste("subject", d$id + 100), row_time = as.Date("2024-01-01") + days,
                     weights = d$years, keep = 1, regions = c("a", "a", "b", NA, "c", "c"))
  code <- c("m = fasten.FAStENPlus(keep=0, regions=['a', 'a', 'b', None, 'c', 'c'])",
            "m.fit(X, y, groups=g, row_time=t, sample_weight=w).predict(X)")
  expect_numbers(fitted(fit), in_python(code, X = X, y = Y[, 7], g = d$id, t = days, w = d$years))
  expect_equal(fit$region_inclusion, unlist(in_python("m.region_inclusion_.to_dict()")))
  expect_true(1 %in% fit$selected)
  expect_output(print(summary(fit)), "each region acts")
  expect_refusal(diagnose(fit, X, Y[, 7]), "The fit had `groups`")
})

test_that("the first level is the reference, whatever the alphabet says", {
  fit <- fasten_plus(state ~ pulse + steps, d)
  code <- "fasten.FAStENPlusClassifier().fit({'pulse': a, 'steps': b}, y).predict_proba({'pulse': a, 'steps': b})[:, 1]"
  expect_numbers(fitted(fit), in_python(code, a = d$pulse, b = d$steps, y = as.integer(d$state == "ill")))
  expect_equal(plogis(predict(fit, d, "link")), fitted(fit))
  expect_equal(unname(predict(fit, d, "class")), factor(c("well", "ill")[1 + (fitted(fit) > 0.5)], c("well", "ill")))
  expect_equal(residuals(fit), (d$state == "ill") - fitted(fit))
  expect_equal(predict(fit, d, interval = "confidence")[, "fit"], fitted(fit))
  expect_output(print(fit), "'ill' against 'well'")
  expect_numbers(fitted(fasten_plus(as.numeric(state == "ill") ~ pulse + steps, d, family = binomial)), fitted(fit))

  expect_equal(formula_fit$feature_names, c("age", "site=north", "site=east", "pulse", "steps"))
  expect_equal(coef(formula_fit)[["site=north"]], 3, tolerance = 0.1)
})

test_that("several classes keep their order", {
  fit <- fasten_plus(X, d$grade)
  expected <- in_python("fasten.FAStENPlusClassifier().fit(X, y).predict_proba(X)", X = X, y = as.integer(d$grade))
  expect_numbers(fitted(fit), expected)
  expect_equal(colnames(predict(fit, X)), levels(d$grade))
  expect_equal(mean_effect(fit, 2)$estimate[c(1, 3)] > 0, c(FALSE, TRUE))
  expect_equal(with(tidy(fit), estimate[term == "X2" & class == "high"]), coef(fit)$X2[, "high"])
  expect_equal(dim(sample_coef(fit, 4)$X2), c(4, 11, 3))
  expect_false(any(diagnose(fit, X, d$grade)$is_flagged))
})

test_that("offsets add up, and are found in new data", {
  fit <- fasten_plus(stops ~ pulse + offset(log(years) / 4), d, offset = 3 * log(years) / 4, family = "count")
  code <- "fasten.FAStENPlus(family='count').fit({'pulse': a}, y, offset=o).predict({'pulse': a}, offset=o)"
  expect_numbers(fitted(fit), in_python(code, a = d$pulse, y = d$stops, o = log(d$years)))
  expect_equal(predict(fit, transform(d, years = 2 * years)), 2 * fitted(fit))
  expect_equal(predict(fit, d, offset = 0) * d$years, exp(predict(fit, type = "link")))
  expect_refusal(predict(fit, d["pulse"]), "lack 'years'")
  expect_refusal(fasten_plus(y ~ pulse + offset(age), d), "subtract it from y")
})

test_that("Surv gives Cox's model", {
  fit <- fasten_plus(survival::Surv(time, event + 1) ~ pulse + steps, d)
  code <- c("F = {'pulse': a, 'steps': b}", "fasten.FAStENPlus(family='cox').fit(F, y).predict_survival(F, [1, 0.5])")
  expected <- in_python(code, a = d$pulse, b = d$steps, y = cbind(d$time, d$event))
  expect_numbers(predict(fit, d, "survival", times = c(1, 0.5)), expected)
  expect_named(coef(fit), "pulse")
  same <- survival::coxph(survival::Surv(time, event) ~ offset(fitted(fit)), d)
  expect_equal(unname(residuals(fit)), unname(residuals(same)), tolerance = 1e-3)
  expect_refusal(fasten_plus(survival::Surv(time, event, type = "left") ~ pulse, d), "the type 'left'")
  expect_refusal(fasten_plus(survival::Surv(time, time + 1, event) ~ pulse, d), "the type 'counting'")
})

test_that("tidy, glance and draws follow coef", {
  rows <- tidy(curves_fit, conf.int = TRUE)
  point <- rows[rows$term == "X5" & rows$s %in% 2 & rows$t == 32, ]
  expect_equal(point$estimate, coef(curves_fit)$X5[3, 6])
  expect_equal(point$conf.low, confint(curves_fit)$lower$X5[3, 6])
  expect_equal(glance(formula_fit)[3:5], data.frame(nobs = 90L, n_features = 5L, n_selected = 3L))
  set.seed(1)
  draws <- sample_coef(formula_fit, 400)
  expect_equal(colMeans(draws$pulse), coef(formula_fit)$pulse, tolerance = 0.1)
  set.seed(1)
  expect_identical(sample_coef(formula_fit, 400), draws)
})

test_that("a fit without features has every method", {
  fit <- fasten_plus(survival::Surv(time, event) ~ years + id, d)
  expect_length(coef(fit), 0)
  expect_equal(nrow(tidy(fit, conf.int = TRUE)), 0)
  expect_numbers(predict(fit, d[1:2, ]), c(0, 0))
  expect_output(print(summary(fit)), "Selected 0 of 2")
  expect_length(select_fdr(fit), 0)
  expect_length(sample_coef(fit, 3), 0)
  expect_refusal(plot(fit), "No feature was selected")
})

test_that("plots draw the coefficient's range, and restore the layout", {
  pdf(NULL)
  on.exit(dev.off())
  plot(curves_fit)
  plot(formula_fit)
  expect_equal(par("mfrow"), c(1, 1))
  plot(formula_fit, features = "pulse", yaxs = "i")
  expect_equal(par("usr")[3:4], range(0, unlist(confint(formula_fit, "pulse"))))
  plot(formula_fit, "inclusion", xaxs = "i")
  expect_equal(par("usr")[1:2], c(1, 5))
})
