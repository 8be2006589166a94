# Freeze what R's survey package gives under full response, so that the tests need no R.
# From the repository's root: Rscript tests/samples/r_survey/freeze.R
suppressMessages(library(survey))
source("tests/samples/r_survey/common.R")

people <- people[!is.na(people$zinc), ]
# Zinc is recorded in whole numbers. This column breaks its ties in a way that Python can repeat.
people$untied <- people$zinc + (seq_len(nrow(people)) * 7919) %% 10007 / 10007

rows <- list()
keep <- function(case, result, design, se = SE(result)) {
  rows[[case]] <<- data.frame(
    case = case, term = names(coef(result)), estimate = as.vector(coef(result)),
    se = as.vector(unlist(se)), df = degf(design)
  )
}
keep_mean <- function(case, design) keep(case, svymean(~zinc, design), design)

full <- declare(people)
keep_mean("mean", full)
keep_mean("no strata", declare(people, ids = ~ I(10 * stratid + psuid), strata = NULL))
keep_mean("no clusters", declare(people, ids = ~1))
keep_mean("no weights", declare(people, weights = rep(1, nrow(people))))
keep_mean("weights only", declare(people, ids = ~1, strata = NULL))
keep_mean("subpopulation", subset(full, race == 3))
keep("proportion", svymean(~highbp, full), full)

by_race <- svyby(~zinc, ~race, full, svymean, covmat = TRUE)
keep("by race", by_race, full)
keep("by region", svyby(~zinc, ~region, full, svymean), full)
keep("contrast", svycontrast(by_race, list(gap = c(-1, 1, 0))), full)

keep("linear", svyglm(zinc ~ factor(race) + highbp, full), full)
keep("logistic", svyglm(
  highbp ~ factor(race) + zinc, full,
  family = quasibinomial(), control = glm.control(epsilon = 1e-14)
), full)
keep("ratio", svyratio(~zinc, ~highbp, full), full)

for (p in c(0.1, 0.5, 0.9)) {
  keep(paste("quantile", p), svyquantile(~untied, full, p), full)
  keep(paste("tied quantile", p), svyquantile(~zinc, full, p), full)
}
keep("median by race", svyby(
  ~untied, ~race, full, svyquantile, quantiles = 0.5, df = degf(full)
), full)

lonely <- declare(people[!(people$stratid %in% c(1, 7, 20) & people$psuid == 2), ])
for (rule in c("adjust", "certainty")) {
  options(survey.lonely.psu = rule)
  keep_mean(paste("lonely", rule), lonely)
}

freeze(do.call(rbind, rows), "frozen.csv", "freeze.R")
