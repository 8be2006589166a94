# Freeze what R's survey package gives when it calibrates NHANES II to invented totals.
# From the repository's root: Rscript tests/samples/r_survey/calibration.R
suppressMessages(library(survey))
source("tests/samples/r_survey/common.R")

people$region <- factor(people$region)
people$race <- factor(people$race)
region <- c(25e6, 30e6, 38e6, 27e6)
race <- c(102e6, 14e6, 4e6)
totals <- c(sum(region), region[-1], race[-1])
calibrated <- function(design, ...) {
  calibrate(design, ~ region + race, totals, epsilon = 1e-12, maxit = 500, ...)
}

# Under full response there is only the calibration.
seen <- people[!is.na(people$zinc), ]
full <- declare(seen)
margins <- list(data.frame(region = factor(1:4), Freq = region), data.frame(race = factor(1:3), Freq = race))
steps <- list(
  "rake" = function(d) rake(d, list(~region, ~race), margins, list(maxit = 500, epsilon = 1e-12)),
  "raking" = function(d) calibrated(d, calfun = "raking"),
  "linear" = function(d) calibrated(d, calfun = "linear"),
  "raking within bounds" = function(d) calibrated(d, calfun = "raking", bounds = c(0.9, 1.7)),
  "linear within bounds" = function(d) calibrated(d, calfun = "linear", bounds = c(0.9, 1.7))
)
# Replicates that move a weight by a thousandth of the jackknife's step, each calibrated afresh,
# give the first-order variance by differencing. They need no formula for it.
nudges <- 1 + (weights(as.svrepdesign(full, type = "JKn"), "replication") - 1) / 1000
first_order <- function(step, w) {
  statistics <- function(w) c(weighted.mean(seen$zinc, w), sum(w * seen$highbp))
  each <- apply(nudges, 2, function(nudge) {
    statistics(weights(step(svydesign(~1, weights = nudge * seen$finalwgt, data = seen))))
  })
  sqrt(rowSums((each - statistics(w))^2) / 2) * 1000
}
rows <- lapply(names(steps), function(case) {
  design <- steps[[case]](full)
  mean <- svymean(~zinc, design)
  total <- svytotal(~highbp, design)
  differenced <- first_order(steps[[case]], weights(design))
  factors <- tapply(weights(design) / seen$finalwgt, interaction(seen$region, seen$race), base::mean)
  data.frame(
    case = case, mean = coef(mean)[[1]], total = coef(total)[[1]],
    mean_se = SE(mean)[[1]], total_se = SE(total)[[1]],
    mean_differenced = differenced[1], total_differenced = differenced[2], g = t(factors)
  )
})
freeze(do.call(rbind, rows), "calibration.csv", "calibration.R")
