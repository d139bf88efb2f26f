# Run the R blocks of a page that are marked for it, and check that they print what the page shows after them.
# Usage: Rscript run_r_page.R PAGE

page <- paste(readLines(commandArgs(TRUE), encoding = "UTF-8"), collapse = "\n")
pattern <- "(?s)<!-- not run: scripts/run_r_page.R [a-z]+ it -->\n```(r|text)\n(.*?)```"
blocks <- regmatches(page, gregexec(pattern, page, perl = TRUE))[[1]]
stopifnot(length(blocks) > 0)
options(warn = 2, width = 120)
grDevices::pdf(NULL)
for (k in seq_len(ncol(blocks))) {
  if (blocks[2, k] == "r") {
    printed <- utils::capture.output(invisible(source(exprs = parse(text = blocks[3, k]), print.eval = TRUE)))
    writeLines(printed)
  } else if (length(lacking <- setdiff(trimws(strsplit(blocks[3, k], "\n")[[1]]), trimws(printed)))) {
    stop("The page shows a line that was not printed: ", lacking[1])
  }
}
