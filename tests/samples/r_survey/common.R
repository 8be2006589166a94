# What the scripts in this folder share.
people <- read.csv("bpslib/datasets/data/nhanes2.csv")

declare <- function(data, ids = ~psuid, strata = ~stratid, weights = ~finalwgt, ...) {
  svydesign(ids = ids, strata = strata, weights = weights, data = data, nest = TRUE, ...)
}

freeze <- function(table, name, script) {
  output <- file(file.path("tests/samples/r_survey", name), "w")
  writeLines(sprintf(
    "# Format 1. Written by %s with R %s and survey %s.",
    script, getRversion(), packageVersion("survey")
  ), output)
  write.csv(table, output, row.names = FALSE)
  close(output)
}
