# Fits each test in a file of doubles (all times, all statuses, all x), and prints the seconds
# that the fits took, then a line of theta for each. Arguments: the file, tests, units, repeats.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
sizes <- as.integer(arguments[-1])
values <- array(readBin(arguments[1], "double", 3 * sizes[1] * sizes[2]), c(sizes[2], sizes[1], 3))
frames <- lapply(seq_len(sizes[1]), function(i) {
  data.frame(time = values[, i, 1], status = values[, i, 2], x = values[, i, 3])
})
fit_all <- function() {
  sapply(frames, function(frame) {
    fit <- survreg(Surv(time, status) ~ x, frame, dist = "weibull")
    c(coef(fit), fit$scale)
  })
}
seconds <- numeric(sizes[3])
for (k in seq_len(sizes[3])) {
  seconds[k] <- system.time(thetas <- suppressWarnings(fit_all()))[["elapsed"]]
}
cat(seconds, "\n")
write.table(format(t(thetas), digits = 15), quote = FALSE, row.names = FALSE, col.names = FALSE)
