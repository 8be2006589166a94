# Freeze what R's survey package gives with a finite-population correction and with replicates.
# From the repository's root: Rscript tests/samples/r_survey/designs.R
suppressMessages(library(survey))
source("tests/samples/r_survey/common.R")

people <- people[!is.na(people$zinc), ]
rows <- list()
keep <- function(case, design) {
  mean <- svymean(~zinc, design)
  total <- svytotal(~highbp, design)
  # The mean's linearised variable, whose total has the mean's first-order variance.
  w <- if (inherits(design, "svyrep.design")) weights(design, "sampling") else weights(design)
  design$variables$linear <- (design$variables$zinc - coef(mean)) / sum(w)
  rows[[case]] <<- data.frame(
    case = case, mean = coef(mean)[[1]], mean_se = SE(mean)[[1]],
    linear_se = SE(svytotal(~linear, design))[[1]],
    total = coef(total)[[1]], total_se = SE(total)[[1]], df = degf(design)
  )
}

# The population's sizes are invented. A fifth of the strata are taken whole.
people$clusters <- 2 + people$stratid %% 5
people$fraction <- 2 / people$clusters
people$units <- 500 + 40 * people$stratid
keep("counts", declare(people, fpc = ~clusters))
keep("fractions", declare(people, fpc = ~fraction))
keep("no clusters", declare(people, ids = ~1, fpc = ~units))
keep("no weights", declare(people, weights = NULL, fpc = ~clusters))
keep("subpopulation", subset(declare(people, fpc = ~clusters), race == 2))
keep("two columns", declare(people, ids = ~1, strata = ~ interaction(region, race)))
one <- people[!(people$stratid %in% c(5, 10) & people$psuid == 2), ]
one$clusters[one$stratid %in% c(5, 10)] <- 1
keep("single and whole", declare(one, fpc = ~clusters))

# Each kind of replicate, as a factor for each of the 62 clusters.
set.seed(1)
unit <- as.integer(factor(10 * people$stratid + people$psuid))
made <- function(type, design = declare(people), ...) {
  weights(as.svrepdesign(design, type = type, ...), "replication")[match(1:62, unit), ]
}
signs <- 2 * hadamard(63) - 1
factors <- lapply(list(
  JK1 = made("JK1", declare(people, ids = ~unit, strata = NULL)),
  JKn = made("JKn"),
  BRR = made("BRR"),
  bootstrap = made("subbootstrap", replicates = 50),
  sdr = 1 + (signs[2:63, ] - signs[c(3:63, 2), ]) / 2^1.5
), round, 5)

carried <- function(factors, type, ...) {
  suppressWarnings(svrepdesign(
    data = people, weights = ~finalwgt, repweights = factors[unit, ] * people$finalwgt,
    type = type, mse = TRUE, ...
  ))
}
keep("jackknife", carried(factors$JK1, "JK1"))
keep("stratified jackknife", carried(factors$JKn, "JKn", scale = 1, rscales = rep(0.5, 62)))
keep("uneven scale", carried(factors$JKn, "JKn", scale = 1, rscales = (1:62) / 62))
keep("brr", carried(factors$BRR, "BRR"))
keep("fay", carried(0.3 + 0.7 * factors$BRR, "Fay", rho = 0.3))
keep("bootstrap", carried(factors$bootstrap, "bootstrap"))
keep("sdr", carried(factors$sdr, "successive-difference"))
keep("sdr subpopulation", subset(carried(factors$sdr, "successive-difference"), race == 3))

freeze(do.call(rbind, rows), "designs.csv", "designs.R")
each <- lapply(names(factors), function(kind) data.frame(kind = kind, t(unname(factors[[kind]]))))
freeze(do.call(rbind, each), "factors.csv", "designs.R")
