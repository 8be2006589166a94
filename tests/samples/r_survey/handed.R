# Freeze what R's survey package makes of the replicate weights that bpslib hands it, beside a
# jackknife in R that refits the response model and the raking. From the repository's root:
#   python tests/samples/test_replicate_weights.py handed.csv
#   Rscript tests/samples/r_survey/handed.R handed.csv
suppressMessages(library(survey))
source("tests/samples/r_survey/common.R")

people$responded <- !is.na(people$zinc)
handed <- read.csv(commandArgs(TRUE)[1])
seen <- people$responded
results <- function(case, weights, replicates, scale) {
  design <- svrepdesign(
    data = people[seen, ], weights = weights[seen], repweights = replicates[seen, ],
    type = "other", scale = 1, rscales = scale, mse = TRUE
  )
  mean <- svymean(~zinc, design)
  total <- svytotal(~highbp, design)
  data.frame(
    case = case, mean = coef(mean)[[1]], total = coef(total)[[1]],
    mean_se = SE(mean)[[1]], total_se = SE(total)[[1]]
  )
}
replicates <- as.matrix(handed[grep("^replicate_", names(handed))])
ours <- results("handed", handed$weight, replicates, rep(handed$scale[1], ncol(replicates)))

# The population's totals are invented.
terms <- model.matrix(~ factor(region) + factor(race) + highbp, people)
totals <- c(120e6, 30e6, 38e6, 27e6, 14e6, 4e6)
adjusted <- function(d) {
  model <- glm.fit(terms, seen, d / mean(d), family = quasibinomial(), control = list(epsilon = 1e-12))
  w <- seen * d / model$fitted.values
  w * grake(terms[, 1:6], w, cal.raking, bounds = list(lower = -Inf, upper = Inf),
            population = totals, epsilon = 1e-12, verbose = FALSE, maxit = 100)
}
jackknife <- weights(as.svrepdesign(declare(people), type = "JKn"), "analysis")
own <- results("jackknife", adjusted(people$finalwgt), apply(jackknife, 2, adjusted), rep(0.5, 62))
freeze(rbind(ours, own), "handed.csv", "handed.R")
