# The spatial sign correlation matrix in R, with pcaPP::l1median for each pair.
#
#   Rscript spatial-sign.R IN.csv
#
# IN.csv has no header and no gaps. The output is the seconds that the estimate
# took, and then the matrix.
library(pcaPP)

spatial_sign_correlation <- function(x) {
  z <- scale(x, center = apply(x, 2, median), scale = apply(x, 2, mad))
  rho <- diag(ncol(z))
  for (j in 2:ncol(z)) {
    for (i in 1:(j - 1)) {
      pair <- z[, c(i, j)]
      d <- pair - rep(l1median(pair), each = nrow(pair))
      r <- sqrt(d[, 1]^2 + d[, 2]^2)
      r[r == 0] <- Inf
      s <- crossprod(d / r)
      rho[i, j] <- rho[j, i] <- s[1, 2] * (s[1, 1] + s[2, 2]) /
        sqrt((s[1, 1]^2 + s[1, 2]^2) * (s[2, 2]^2 + s[1, 2]^2))
    }
  }
  rho
}

x <- as.matrix(read.csv(commandArgs(trailingOnly = TRUE)[1], header = FALSE))
invisible(spatial_sign_correlation(x[, 1:5])) # so that compiling is not timed
time <- system.time(rho <- spatial_sign_correlation(x))
cat(sprintf("%.10f", c(time[["elapsed"]], rho)), sep = "\n")
