# The closed loop in R. Each length of series is taped once, each refit starts at the last estimates, and
# the faster of R's usual optimisers is used. Writes the limits, and prints the CPU seconds.
repeats <- as.integer(commandArgs(trailingOnly = TRUE)[1])
dyn.load(TMB::dynlib("evaluation"))
past <- read.table("evaluation_past.txt", col.names = c("catch", "log_index"))
truths <- as.matrix(read.table("evaluation_truths.txt"))  # r, K, biomass
log_q <- as.matrix(read.table("evaluation_log_q.txt"))  # with each year's error
start <- log(scan("evaluation_start.txt", quiet = TRUE))
years <- ncol(log_q)

tape <- function(year, ...) {
  data <- list(catches = c(past$catch, numeric(year - 1)), log_index = c(past$log_index, numeric(year - 1)))
  TMB::MakeADFun(data, list(log_r = start[1], log_K = start[2]), DLL = "evaluation", silent = TRUE, ...)
}
likelihoods <- lapply(seq_len(years), tape)
biomasses <- lapply(seq_len(years), tape, ADreport = TRUE)
optimisers <- list(
  function(obj, from) nlminb(from, obj$fn, obj$gr),
  function(obj, from) nlminb(from, obj$fn, obj$gr, obj$he)
)

follow <- function(i, optimise) {
  r <- truths[i, 1]; K <- truths[i, 2]; B <- truths[i, 3]
  data <- list(catches = past$catch, log_index = past$log_index)
  estimates <- start; limit <- past$catch[nrow(past)]; limits <- numeric(years)
  for (year in seq_len(years)) {
    obj <- likelihoods[[year]]; report <- biomasses[[year]]
    obj$env$data[names(data)] <- data
    report$env$data[names(data)] <- data
    best <- optimise(obj, estimates)
    h <- obj$he(best$par)
    determinant <- h[1] * h[4] - h[2]^2
    if (best$convergence == 0 && h[1] > 0 && determinant > 0) {
      estimates <- best$par
      biomass <- exp(report$fn(estimates)); g <- report$gr(estimates)
      se <- sqrt((g[1]^2 * h[4] - 2 * g[1] * g[2] * h[2] + g[2]^2 * h[1]) / determinant)
      status <- 2 * biomass / exp(estimates[2])
      limit <- (status >= 0.3) * exp(estimates[1]) / 2 * min(1, status / 0.5) * biomass * exp(qnorm(0.35) * se)
    }
    limits[year] <- limit
    catch <- min(limit, B + r * B * (1 - B / K))
    data <- list(catches = c(data$catches, catch), log_index = c(data$log_index, log_q[i, year] + log(B)))
    B <- B + r * B * (1 - B / K) - catch
  }
  limits
}
study <- function(which, optimise) suppressWarnings(vapply(which, follow, numeric(years), optimise))
cpu <- function(work) sum(system.time(work)[1:2])

fastest <- optimisers[[which.min(sapply(optimisers, function(each) cpu(study(1:20, each))))]]
seconds <- numeric(repeats)
for (k in seq_len(repeats)) seconds[k] <- cpu(limits <- study(seq_len(nrow(truths)), fastest))
write.table(t(limits), "evaluation_limits.txt", row.names = FALSE, col.names = FALSE)
cat(seconds, "\n")
