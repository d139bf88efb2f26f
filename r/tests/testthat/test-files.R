test_that("a fit survives saveRDS and a new R process", {
  files <- replicate(2, tempfile())
  saveRDS(list(fit = formula_fit, d = d), files[1])
  code <- "library(fasten); a <- commandArgs(TRUE); saveRDS(with(readRDS(a[1]), predict(fit, d)), a[2])"
  system2(file.path(R.home("bin"), "Rscript"), shQuote(c("-e", code, files)), env = "R_TESTS=")
  expect_equal(readRDS(files[2]), fitted(formula_fit))
})

test_that("Python and the command line read a model of R", {
  withr::local_dir(withr::local_tempdir())
  d$state <- factor(d$site == "north" | d$age > 60, c(TRUE, FALSE))
  fit <- fasten_plus(state ~ site + age + steps, d, keep = "site")
  save_model(fit, "model.npz")
  code <- "fasten.load_model('model.npz').predict_proba({'age': age, 'site': site, 'steps': steps})[:, 1]"
  expect_numbers(in_python(code, age = d$age, site = as.character(d$site), steps = d$steps), fitted(fit))
  utils::write.csv(data.frame(id = 1:90, d[c("age", "site")]), "new.csv", row.names = FALSE)
  command <- "fasten.cli.main(['predict', 'model.npz', 'new.csv', '--out', 'out.csv'], standalone_mode=False)"
  reticulate::py_capture_output(in_python(command))
  expect_numbers(utils::read.csv("out.csv")$probability_FALSE, fitted(fit))
})

test_that("R reads a model of Python, which codes every level", {
  file <- tempfile()
  code <- c("F = {'site': site, 'pulse': pulse, 'age': age}; m = fasten.FAStENPlus(keep='site').fit(F, y)",
            "fasten.save_model(m, file)", "m.predict(F)")
  expected <- in_python(code, site = as.character(d$site), pulse = d$pulse, age = d$age, y = d$y, file = file)
  model <- load_model(file)
  expect_numbers(predict(model, d), expected)
  expect_true("site=south" %in% summary(model)$features$feature)
  expect_numbers(diagnose(model, d, d$y)$p_value[2], in_python("fasten.diagnose(m, F, y).p_value.tolist()[1]"))
  expect_refusal(fitted(model), "training rows")
  writeLines("no model", file)
  expect_refusal(load_model(file), file)
})

test_that("the library comes from an address, and never from a name", {
  dir.create(file.path(clone <- tempfile("a clone"), "fasten", "cli"), recursive = TRUE)
  file.create(file.path(clone, "fasten", "cli", "for_r.py"))
  expect_match(source_url(clone), "^file:///.*a%20clone")
  expect_equal(source_url("git@example.org:lab/x.git"), "git+ssh://git@example.org/lab/x.git")
  expect_refusal(source_url("fasten"), "another project")
  expect_equal(origin(list(RemoteType = "local", RemoteUrl = file.path(clone, "r"))), clone)
  expect_equal(origin(list(RemoteType = "xgit", RemoteUrl = "https://example.org/x", RemoteSha = "ab")),
               "https://example.org/x@ab")
  expect_refusal(origin(list(), NULL), "Name the clone")
  expect_refusal(check_version("0.0.9", "python", "0.1.0"), "0.1.0, but the Python library in python has version 0.0.9")
})

test_that("a study is run, and read with R's types and positions", {
  withr::local_dir(withr::local_tempdir())
  scenarios <- list(list(n = 60, p = 8, p0 = 2, snr = 100, regime = "easy"))
  study <- run_study(list(scenarios = scenarios, methods = "fasten", figures = list()), replicates = 2, quiet = TRUE)
  expect_equal(study$runs$status, c("ok", "ok"))
  expect_identical(study$runs$replicate, 1:2)
  expect_identical(study$runs$reason, c(NA_character_, NA))
  expect_identical(study$runs$recorded, c(FALSE, FALSE))
  expect_s3_class(study$summary$method, "factor")
  expect_lt(as.numeric(Sys.time() - study$runs$finished[1], units = "mins"), 30)
  expect_output(print(study), "fasten")

  data <- study_data(study, list(snr = 100), 2)
  answer <- study_answer(study, "fasten", study$runs$scenario[2], 2)
  fit <- fasten(data$X, data$Y, grid_x = data$grid_x, grid_y = data$grid_y)
  expect_setequal(answer$selected, data$support)
  expect_equal(answer$selected, unname(fit$selected))
  expect_equal(answer$predictions, predict(fit, data$X_test), tolerance = 1e-4)
  expect_equal(study$selections$feature, as.character(1:8))
  expect_true(all(study$selections$frequency[answer$selected] > 0))
  expect_refusal(study_answer(study, "lasso"), "no method 'lasso'")
  expect_refusal(read_study("results"), "Try results/notebook")
})
