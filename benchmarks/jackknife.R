# Weight, rake and estimate with R's survey, refitting the response model in each replicate.
# Usage: Rscript jackknife.R DATA.csv
# Prints the CPU seconds of the replicates' fits, raking and estimates, then the means and their
# standard errors.

suppressPackageStartupMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
margins <- c("region", "age", "education", "sex")
data[margins] <- lapply(data[margins], factor)
formulas <- lapply(margins, reformulate)
totals <- lapply(margins, function(name) xtabs(reformulate(name, "weight"), data))
outcomes <- reformulate(grep("^y[0-9]", names(data), value = TRUE))
responded <- data$responded == "True"

design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = data)
replicates <- weights(as.svrepdesign(design, "JKn"), "analysis")
x <- model.matrix(~ region + age + education + x0 + x1 + x2 + x3 + x4, data)
fit <- function(w, start = NULL) glm.fit(x, responded, w, start, family = quasibinomial())
full <- fit(data$weight)

seconds <- system.time({
  adjust <- function(w) (w / fit(w, coef(full))$fitted.values)[responded]
  adjusted <- svrepdesign(
    data = data[responded, ], weights = (data$weight / full$fitted.values)[responded],
    repweights = apply(replicates, 2, adjust), type = "JKn", scale = 1,
    rscales = rep(0.5, ncol(replicates)), combined.weights = TRUE, mse = TRUE
  )
  means <- svymean(outcomes, rake(adjusted, formulas, totals, list(epsilon = 1e-6, maxit = 50)))
})
cat(sprintf("%.12g", c(seconds[["user.self"]] + seconds[["sys.self"]], coef(means), SE(means))))
