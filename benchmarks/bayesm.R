# Times bayesm on a study that bayesm.py has written to a folder, and writes the draws there.
arguments <- commandArgs(trailingOnly = TRUE)
file <- function(name) file.path(arguments[1], name)
table <- function(name) unname(as.matrix(read.csv(file(name), header = FALSE)))
settings <- as.list(setNames(as.numeric(arguments[-1]), c("seed", "iterations", "keep", "df", "concepts")))
set.seed(settings$seed)

rows <- table("rows.csv")
scale <- table("scale.csv")
size <- ncol(scale)
people <- unname(split(seq_len(nrow(rows)), rows[, 1]))
chain <- list(R = settings$iterations, keep = settings$keep, nprint = 0)

if (settings$concepts > 0) {
  data <- lapply(people, function(own) {
    chosen <- matrix(rows[own, 2], nrow = settings$concepts)
    list(y = apply(chosen, 2, which.max), X = rows[own, -(1:2)])
  })
  prior <- list(ncomp = 1, nu = settings$df, V = scale)
  seconds <- system.time(
    out <- bayesm::rhierMnlRwMixture(list(p = settings$concepts, lgtdata = data), prior, chain)
  )
  draws <- t(sapply(out$nmix$compdraw, function(draw) {
    c(draw[[1]]$mu, diag(crossprod(solve(draw[[1]]$rooti))))
  }))
} else {
  data <- lapply(people, function(own) list(y = rows[own, 2], X = rows[own, -(1:2), drop = FALSE]))
  seconds <- system.time(
    out <- bayesm::rhierLinearModel(list(regdata = data), list(nu = settings$df, V = scale), chain)
  )
  draws <- cbind(unclass(out$Deltadraw), unclass(out$Vbetadraw)[, seq(1, size^2, size + 1)])
}
write.table(draws, file("draws.csv"), sep = ",", row.names = FALSE, col.names = FALSE)
cat(seconds[["elapsed"]], file = file("seconds.txt"))
