# Refits of continuous.cpp with the tape reused, or a fit and five peels, each with its standard errors.
# The rows of continuous_data.txt are log catches then log indices: the real data, then simulated sets.
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(TMB::dynlib("continuous"))
rows <- unname(as.matrix(read.table("continuous_data.txt")))
years <- ncol(rows) / 2

# From SPiCT's default starts.
object <- function(kept) {
  catches <- rows[1, 1:kept]
  indices <- rows[1, years + 1:kept]
  m <- mean(exp(catches))
  K <- 4 * max(exp(catches))
  points <- 16 * (kept + 1) + 1
  start <- list(
    log_m = log(m), log_K = log(K), log_n = log(2), log_q = max(indices) - log(K), log_sdb = log(0.2),
    log_sdf = log(0.2), log_sdi = log(0.2), log_sdc = log(0.2),
    x = rep(log(K / 2), points), f = rep(log(0.8 * m / K), points)
  )
  data <- list(steps = 16, logs = c(catches, indices))
  TMB::MakeADFun(data, start, random = c("x", "f"), DLL = "continuous", silent = TRUE)
}
search <- function(obj, start) nlminb(start, obj$fn, obj$gr, control = list(iter.max = 1e4, eval.max = 1e4))
cpu <- function(work) sum(system.time(suppressWarnings(work))[1:2])

if (arguments[1] == "peels") {
  peel <- function(kept) {
    obj <- object(kept)
    best <- search(obj, obj$par)
    TMB::sdreport(obj, best$par, getReportCovariance = FALSE)
    best$objective
  }
  seconds <- cpu(objectives <- sapply(years - 0:5, peel))
  cat(seconds, objectives, "\n")
} else {
  obj <- object(years)
  truth <- search(obj, obj$par)$par
  first <- obj$env$last.par.best
  # As in fishjax, each starts at the values that made its data. Only the parameters get standard errors.
  refit <- function(row) {
    obj$env$data$logs <- row
    obj$env$last.par <- obj$env$last.par.best <- first
    obj$env$value.best <- Inf
    tryCatch({
      best <- search(obj, truth)
      se <- sqrt(diag(solve(optimHess(best$par, obj$fn, obj$gr))))
      c(best$objective, best$convergence, best$par[1], se[1])
    }, error = function(e) c(NA, 1, NA, NA))
  }
  seconds <- cpu(fits <- apply(rows[-1, , drop = FALSE], 1, refit))
  write.table(t(fits), "continuous_fits.txt", row.names = FALSE, col.names = FALSE, na = "nan")
  cat(seconds, "\n")
}
