# A matrix of +1, -1 and 0 (missing), drawn as in the paper's experiments with non-spiky matrices.
simulate_signs <- function(seed, m, n, rank, rho, cdf) {
  set.seed(seed)
  left <- matrix(stats::runif(m * rank, -0.5, 0.5), m)
  right <- matrix(stats::runif(n * rank, -0.5, 0.5), n)
  M <- left %*% t(right)
  Y <- sign(cdf(M / max(abs(M))) - stats::runif(m * n))
  Y[-sample(m * n, floor(rho * m * n))] <- 0
  Y
}
