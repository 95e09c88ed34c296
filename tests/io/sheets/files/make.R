# Writes the R files beside it. The numbers are made up.
cod <- data.frame(year = 1990:1993, catch = c(10, 0, 30, 20), index = c(4L, NA, 2L, 1L))
saveRDS(cod, "frame.rds")
saveRDS(structure(cod, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds", compress = "xz")
saveRDS(as.matrix(cod), "matrix.rds", compress = FALSE)
about <- "Cod"
save(cod, about, file = "frame.RData", compress = "bzip2")
inp <- list(
  obsC = cod$catch, timeC = cod$year, obsI = list(c(4, 2, 1), c(7, 8, 9)),
  timeI = list(c(1990, 1992, 1993) + 0.75, 1991:1993), priors = list(logn = c(0.7, 2, 1)), dteuler = 1 / 16
)
saveRDS(inp, "spict.rds")
stocks <- list(cod = list(catch = cod[1:2], cpue = cod[-2], se = data.frame(year = cod$year, index = 0.2)))
save(stocks, file = "jabba.RData")
tags <- data.frame(
  L1 = c(40L, 41L, NA, 43L), L2 = 50, sex = factor(c("M", NA, "F", "F")),
  release_date = as.Date("1990-03-25"), recapture_date = as.Date(c("1994-03-25", "1994-03-25", "1994-03-25", NA))
)
saveRDS(tags, "tags.rds")
# With all that spict 1.3.9 works out and fills in.
years <- 2001:2008
inp <- list(
  timeC = years, obsC = c(50, 70, 90, 80, 85, 60, 55, 65), timeI = list(years + 0.25, 2008:2005 + 0.75),
  obsI = list(c(9, 8.5, 7, 6.5, 5, 5.5, 6, 7), c(1.4, 1.2, 1.3, 1.1)), dteuler = 1 / 4, msytype = "d", catchunit = "t",
  priors = list(logq = list(c(0, 0, 0), c(-4, 1)), logB = c(log(300), 0.3, 2005)), maninterval = c(2011, 2012),
  ini = list(logsdc = log(0.05)), phases = list(logsdc = -1)
)
saveRDS(spict::check.inp(inp), "checked.rds")
