source("../mmgn.R", local = TRUE)
source("../simulate.R", local = TRUE)

sigma <- 0.3
links <- list(probit = probit_link(sigma), logistic = logistic_link(sigma))
Y <- simulate_signs(1, 40, 30, 1, 0.8, links$probit$cdf)
ind <- as.numeric(Y != 0)
omega <- which(Y != 0)
top <- svd(Y, 1, 1)
U0 <- top$u * sqrt(top$d[1])
V0 <- top$v * sqrt(top$d[1])

test_that("the simulation keeps the stated share of signs", {
  expect_equal(length(omega), 960)
  expect_setequal(Y, c(-1, 0, 1))
})

test_that("J e is dU V' + U dV' at the given positions, in their order", {
  set.seed(2)
  draw <- function(rows) matrix(rnorm(rows * 3), rows)
  U <- draw(5)
  V <- draw(4)
  dU <- draw(5)
  dV <- draw(4)
  cells <- c(20, 1, 7, 8, 13)
  expect_equal(
    as.numeric(build_sparse(U, V, cells) %*% c(dU, t(dV))),
    (dU %*% t(V) + U %*% t(dV))[cells]
  )
})

test_that("each link's quadratic touches the loss, and lies above it", {
  grid <- seq(-1.5, 1.5, by = 0.05)
  for (link in links) {
    for (y in c(-1, 1)) {
      loss <- function(t) -log(link$cdf(y * t))
      x <- link$target(y, 0.2)
      expect_equal(-link$L * x, (loss(0.2 + 1e-6) - loss(0.2 - 1e-6)) / 2e-6, tolerance = 1e-7)
      above <- loss(0.2) + link$L / 2 * ((grid - 0.2 - x)^2 - x^2)
      expect_true(all(above >= loss(grid) - 1e-12))
    }
  }
})

test_that("the objective and the Hellinger distance have their closed forms", {
  expect_equal(obj_1bit(c(1, 0, 0), c(0, 0, log(3)), plogis), log(16))
  expect_equal(obj_1bit(0, 9, pnorm), Inf)
  expect_equal(Hellinger_dist(c(0, 0.3), c(1, 0.3)), 1)
})

test_that("a tight fit descends to the minimum that BFGS finds", {
  # A strong signal in a full matrix: with a weak one, the likelihood may have no maximum.
  Y <- simulate_signs(1, 60, 50, 1, 1, logistic_link(0.2)$cdf)
  top <- svd(Y, 1, 1)
  fit <- MMGN_logist(Y, rep(1, 3000), sigma, 1, 5 * top$u, 5 * top$v, tol = 1e-11, alpha0 = 3)
  loss <- function(p) obj_1bit(Y > 0, outer(p[1:60], p[61:110]), links$logistic$cdf)
  best <- optim(c(fit$U, fit$V), loss, method = "BFGS", control = list(reltol = 1e-12))
  expect_true(all(diff(fit$obj) <= 0))
  expect_equal(tail(fit$obj, 1), best$value, tolerance = 1e-8)
})

test_that("the fit stops at the first small change, and keeps that iterate", {
  fit <- MMGN_probit(Y, ind, sigma, 1, U0, V0, tol = 1e-3)
  expect_equal(which(fit$relchange < 1e-3), fit$iters)
  scores <- tcrossprod(fit$U, fit$V)[omega]
  expect_equal(tail(fit$obj, 1), obj_1bit(Y[omega] > 0, scores, links$probit$cdf))
})

test_that("long steps shrink by 0.9, at most 101 times", {
  fit <- MMGN_probit(Y, ind, sigma, 1, U0, V0, maxiters = 3, alpha0 = 5)
  expect_true(all(fit$nBacktracks > 0))
  expect_equal(fit$alphas, 5 * 0.9^fit$nBacktracks)
  expect_equal(MMGN_logist(Y, ind, sigma, 1, U0, V0, maxiters = 1, alpha0 = 1e6)$nBacktracks, 101)
})

test_that("ind_omega alone decides what is observed", {
  expect_identical(
    MMGN_probit(replace(Y, Y == 0, 1), ind, sigma, 1, U0, V0, maxiters = 2),
    MMGN_probit(Y, ind, sigma, 1, U0, V0, maxiters = 2)
  )
})

test_that("validation finds the true rank, and the seed sets the split", {
  choose <- function(seed) MMGN_probit_auto(Y, ind, sigma, c(3, 1), maxiters = 10, seed = seed)
  fit <- choose(1)
  expect_equal(fit$rhat, 1)
  expect_equal(which.max(fit$loglik), 2)
  expect_false(identical(fit$loglik, choose(2)$loglik))
})
